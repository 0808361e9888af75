# Apply this first. No workload starts without its ConfigMap, and so none without the policy.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
components: [../common]
resources: [namespace.yaml, network-policy.yaml]
configMapGenerator:
  - name: firmcore-settings
    options:
      disableNameSuffixHash: true
    literals:
      - FIRMCORE_INPUT=s3://my-bucket/edges
      - FIRMCORE_STORE=s3://my-bucket/cores
      - FIRMCORE_NIGHTLY_STORES=s3://my-bucket/nightly
      - FIRMCORE_INDEX_TABLE=s3://my-bucket/core_index
      # The operator starts the job before the cluster, whose nodes may have to boot first.
      - DASK_FIRMCORE__WAIT_FOR_WORKERS=15m
