apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: histone-worker
spec:
  scaleTargetRef:
    name: histone-worker
  minReplicaCount: 0
  maxReplicaCount: 8
  pollingInterval: 10
  cooldownPeriod: 300
  triggers:
    # KEDA reads the coordinator itself, so no Prometheus is needed. It does so from its own namespace, so
    # the URL names ours.
    - type: metrics-api
      metadata:
        url: &metrics http://histone.histone.svc:9090/metrics
        format: prometheus
        valueLocation: histone_queue_depth
        # Waiting tasks for each worker: two for each of its threads.
        targetValue: "8"
    # The queue leaves out tasks that are running. This keeps a worker for as long as there is a job.
    - type: metrics-api
      metadata:
        url: *metrics
        format: prometheus
        valueLocation: histone_jobs
        targetValue: "1000"
