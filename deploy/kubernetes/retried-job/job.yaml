apiVersion: batch/v1
kind: Job
metadata:
  name: firmcore-run
spec: {} # filled in by kustomization.yaml
