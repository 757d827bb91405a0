# Scales the workers on the coordinator's queue, down to none. Needs KEDA 2.15 or later, in the namespace `keda`.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: histone
# `bases` and `patchesStrategicMerge` draw warnings, but let Debian 12's kubectl 1.20 build this too. Apply it
# with a current one: 1.20 leaves the base's autoscaler in.
bases:
  - ../base
resources:
  - scaled-object.yaml
  - network-policy.yaml
patchesStrategicMerge:
  - no-autoscaler.yaml
