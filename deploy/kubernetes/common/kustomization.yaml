# Set the image here, once for every workload.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
namespace: firmcore
images:
  - name: firmcore-dist
    newName: registry.example.com/firmcore-dist
    newTag: 0.2.0
