apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
components: [../common]
resources: [dask-job.yaml, ../cluster]
# The DaskCluster lends its specification, and is not created itself.
patches:
  - target: {kind: DaskCluster}
    patch: |
      - op: add
        path: /metadata/annotations/config.kubernetes.io~1local-config
        value: "true"
replacements:
  - source: {kind: DaskCluster, fieldPath: spec}
    targets:
      - select: {kind: DaskJob}
        fieldPaths: [spec.cluster.spec]
  # The operator names the cluster after the job.
  - source: {kind: DaskJob, fieldPath: metadata.name}
    targets:
      - select: {kind: DaskJob}
        fieldPaths: ["spec.cluster.spec.scheduler.service.selector.[dask.org/cluster-name]"]
