# Each night, deploy/nightly.sh for that date. One pod does the work, so no operator is needed.
apiVersion: batch/v1
kind: CronJob
metadata:
  name: firmcore-nightly
spec:
  schedule: "0 2 * * *"
  timeZone: Etc/UTC
  concurrencyPolicy: Forbid
  # With the job's deadline, this keeps every retry on the same date, so it continues that store.
  startingDeadlineSeconds: 3600
  jobTemplate:
    spec:
      activeDeadlineSeconds: 72000
      backoffLimit: 3
      podFailurePolicy:
        rules:
          - action: Ignore # pre-emption does not use up a retry
            onPodConditions: [{type: DisruptionTarget, status: "True"}]
          - action: FailJob # wrong input would be wrong again
            onExitCodes: {operator: In, values: [2]}
      template:
        spec:
          restartPolicy: Never
          automountServiceAccountToken: false
          securityContext:
            runAsNonRoot: true
            fsGroup: 10001
            seccompProfile: {type: RuntimeDefault}
          containers:
            - name: job
              image: firmcore-dist
              args:
                - sh
                - -c
                - >-
                  exec nightly.sh "$(date -u +%F)" --time ts --every day --last 30
                  --where "amount >= 100" --min-count 2 --id-type text
              envFrom:
                - configMapRef: {name: firmcore-settings}
                - secretRef: {name: firmcore-storage}
              resources:
                requests: {cpu: "4", memory: 16Gi, ephemeral-storage: 50Gi}
                limits: {cpu: "4", memory: 16Gi}
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities: {drop: [ALL]}
              volumeMounts:
                - {name: scratch, mountPath: /scratch}
          volumes:
            - {name: scratch, emptyDir: {}}
