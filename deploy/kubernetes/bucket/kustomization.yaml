# The base, with jobs in place in a bucket. The Secret `histone-bucket` holds HISTONE_SCRATCH, HISTONE_INPUTS and the
# cloud's variables, such as AWS_ACCESS_KEY_ID.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: histone
resources:
  - ../base
  - network-policy.yaml
patchesStrategicMerge:
  - pods.yaml
