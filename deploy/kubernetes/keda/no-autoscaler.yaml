# KEDA makes an autoscaler of its own, and two would fight.
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: histone-worker
  namespace: histone
$patch: delete
