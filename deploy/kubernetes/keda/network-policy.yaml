apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: histone-keda
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: histone
      app.kubernetes.io/component: coordinator
  policyTypes: [Ingress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: keda}
      ports:
        - {protocol: TCP, port: 9090}
