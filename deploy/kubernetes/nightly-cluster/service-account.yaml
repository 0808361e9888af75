# What the sidecar may do. Whoever can create a DaskCluster can run pods in this namespace.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: firmcore-sidecar
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: firmcore-sidecar
rules:
  - apiGroups: [""]
    resources: [podtemplates]
    resourceNames: [firmcore-scheduler, firmcore-worker]
    verbs: [get]
  - apiGroups: [kubernetes.dask.org]
    resources: [daskclusters]
    verbs: [create, delete]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: firmcore-sidecar
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: firmcore-sidecar}
subjects:
  - {kind: ServiceAccount, name: firmcore-sidecar}
