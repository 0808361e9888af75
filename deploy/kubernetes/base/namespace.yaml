apiVersion: v1
kind: Namespace
metadata:
  name: firmcore
  labels:
    pod-security.kubernetes.io/enforce: restricted
