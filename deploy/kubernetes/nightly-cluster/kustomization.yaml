# The CronJob of ../nightly, with a cluster as in ../cluster for as long as each of its pods runs.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
components: [../common]
resources: [../nightly, ../cluster, pod-templates.yaml, service-account.yaml]
patches:
  - path: sidecar.yaml
  # The DaskCluster lends its specification, and is not created itself.
  - target: {kind: DaskCluster}
    patch: |
      - op: add
        path: /metadata/annotations/config.kubernetes.io~1local-config
        value: "true"
replacements:
  - source: {kind: DaskCluster, fieldPath: spec.scheduler.spec}
    targets:
      - select: {kind: PodTemplate, name: firmcore-scheduler}
        fieldPaths: [template.spec]
  - source: {kind: DaskCluster, fieldPath: spec.worker.spec}
    targets:
      - select: {kind: PodTemplate, name: firmcore-worker}
        fieldPaths: [template.spec]
  - source: {kind: DaskCluster, fieldPath: spec.worker.replicas}
    targets:
      - select: {kind: CronJob}
        fieldPaths: ["spec.jobTemplate.spec.template.spec.initContainers.0.env.[name=WORKERS].value"]
  - source: {kind: DaskCluster, fieldPath: spec.worker.spec.containers.0.image}
    targets:
      - select: {kind: CronJob}
        fieldPaths: [spec.jobTemplate.spec.template.spec.initContainers.0.image]
