# Whoever reaches a Dask port can run code with the workers' credentials.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: firmcore
spec:
  podSelector: {}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector: {}
    # The operator asks the scheduler which workers it can retire.
    - from:
        - namespaceSelector:
            matchLabels:
              kubernetes.io/metadata.name: dask-operator
      ports:
        - port: 8786
        - port: 8787
