# The base, with jobs in place on the claim `genomes`, which many pods must be able to mount.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: histone
resources:
  - ../base
  - claim.yaml
patchesStrategicMerge:
  - pods.yaml
