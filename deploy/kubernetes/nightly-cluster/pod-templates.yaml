# The sidecar makes each cluster from these. They start nothing themselves.
apiVersion: v1
kind: PodTemplate
metadata:
  name: firmcore-scheduler
template:
  spec: {} # filled in by kustomization.yaml
---
apiVersion: v1
kind: PodTemplate
metadata:
  name: firmcore-worker
template:
  spec: {} # filled in by kustomization.yaml
