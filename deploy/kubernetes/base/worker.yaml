apiVersion: apps/v1
kind: Deployment
metadata:
  name: histone-worker
  labels: &labels
    app.kubernetes.io/name: histone
    app.kubernetes.io/component: worker
spec:
  # No `replicas`, or each apply would undo the autoscaler's work.
  selector:
    matchLabels: *labels
  template:
    metadata:
      labels: *labels
    spec:
      # Service links are variables named after each Service, so ours would land among the HISTONE_* settings.
      enableServiceLinks: false
      automountServiceAccountToken: false
      # Time to finish the tasks in hand. Any that are cut short go to other workers.
      terminationGracePeriodSeconds: 120
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: worker
          image: histone:0.1.0
          args:
            - worker
            - --coordinator=http://histone:50051
            - --metrics=[::]:9090
            - --log=json
            - --threads=4
            - --memory=2G
          env:
            - name: HISTONE_TOKEN
              valueFrom:
                secretKeyRef: {name: histone, key: worker-token}
          ports:
            - {name: metrics, containerPort: 9090}
          # Nearly a core for each thread, which a node of four can give, and a quarter more than --memory.
          resources:
            requests: {cpu: 3500m, memory: 2560Mi}
            limits: {memory: 2560Mi}
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 5
            timeoutSeconds: 5
          # Not /readyz: a worker that has lost its coordinator dials again, and gains nothing from a restart.
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            timeoutSeconds: 5
            failureThreshold: 6
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
