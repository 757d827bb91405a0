# An example: submits the genomes on the PersistentVolumeClaim `genomes`, in place. It goes with ../volume.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: histone
resources:
  - job.yaml
