apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: histone-coordinator
spec:
  template:
    spec:
      containers:
        - name: coordinator
          env:
            - {name: HISTONE_INPUTS, value: /genomes}
            - {name: HISTONE_SCRATCH, value: /scratch}
          volumeMounts:
            - {name: genomes, mountPath: /genomes, readOnly: true}
            - {name: scratch, mountPath: /scratch}
      volumes:
        - name: genomes
          persistentVolumeClaim: {claimName: genomes, readOnly: true}
        - name: scratch
          persistentVolumeClaim: {claimName: histone-scratch}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: histone-worker
spec:
  template:
    spec:
      securityContext: {fsGroup: 65532, fsGroupChangePolicy: OnRootMismatch}
      containers:
        - name: worker
          volumeMounts:
            - {name: genomes, mountPath: /genomes, readOnly: true}
            - {name: scratch, mountPath: /scratch}
      volumes:
        - name: genomes
          persistentVolumeClaim: {claimName: genomes, readOnly: true}
        - name: scratch
          persistentVolumeClaim: {claimName: histone-scratch}
