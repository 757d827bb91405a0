apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: histone-coordinator
spec:
  template:
    spec:
      containers:
        - name: coordinator
          envFrom:
            - secretRef: {name: histone-bucket}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: histone-worker
spec:
  template:
    spec:
      containers:
        - name: worker
          envFrom:
            - secretRef: {name: histone-bucket}
