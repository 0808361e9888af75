apiVersion: v1
kind: Namespace
metadata:
  name: firmcore
  labels:
    pod-security.kubernetes.io/enforce: restricted
    # Only pods are refused, which no one would see. This warns of a workload as it is applied.
    pod-security.kubernetes.io/warn: restricted
