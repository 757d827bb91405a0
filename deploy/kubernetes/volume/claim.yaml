apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: histone-scratch
spec:
  accessModes: [ReadWriteMany]
  resources:
    # A quarter of the unpacked size of the jobs that run at once.
    requests: {storage: 200Gi}
