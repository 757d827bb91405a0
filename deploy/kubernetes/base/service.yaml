apiVersion: v1
kind: Service
metadata:
  name: histone
  labels: &labels
    app.kubernetes.io/name: histone
    app.kubernetes.io/component: coordinator
spec:
  # Headless, as a StatefulSet's Service must be: the name is the one coordinator's address.
  clusterIP: None
  selector: *labels
  ports:
    - {name: grpc, port: 50051, targetPort: grpc}
    - {name: metrics, port: 9090, targetPort: metrics}
