# One run that outlives its own pod, as a DaskJob does not. Each attempt has a cluster of its own.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
components: [../common]
resources: [job.yaml, ../nightly-cluster]
# The CronJob lends its job, with another command and no deadline, and is not created itself.
patches:
  - target: {kind: CronJob}
    patch: |
      - op: replace
        path: /spec/jobTemplate/spec/template/spec/containers/0/args
        value: [firmcore, run, $(FIRMCORE_INPUT), --output=$(FIRMCORE_STORE), --json]
      - op: remove
        path: /spec/jobTemplate/spec/activeDeadlineSeconds
      - op: add
        path: /metadata/annotations/config.kubernetes.io~1local-config
        value: "true"
replacements:
  - source: {kind: CronJob, fieldPath: spec.jobTemplate.spec}
    targets:
      - select: {kind: Job}
        fieldPaths: [spec]
