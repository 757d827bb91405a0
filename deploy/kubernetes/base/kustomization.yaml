# Needs the Secret `histone`, with the keys `token` and `worker-token`. See docs/cluster.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: histone
resources:
  - coordinator.yaml
  - service.yaml
  - worker.yaml
  - autoscaler.yaml
  - network-policy.yaml
