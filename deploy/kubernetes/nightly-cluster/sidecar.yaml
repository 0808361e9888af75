apiVersion: batch/v1
kind: CronJob
metadata:
  name: firmcore-nightly
  namespace: firmcore
spec:
  jobTemplate:
    spec:
      template:
        spec:
          serviceAccountName: firmcore-sidecar
          initContainers:
            - name: cluster
              restartPolicy: Always # which makes it a sidecar
              image: firmcore-dist # filled in by kustomization.yaml, as is WORKERS
              args: [hold_cluster.py]
              env:
                - {name: WORKERS, value: "0"}
                - {name: CREDENTIALS, value: /credentials}
                - {name: POD_NAME, valueFrom: {fieldRef: {fieldPath: metadata.name}}}
                - {name: POD_NAMESPACE, valueFrom: {fieldRef: {fieldPath: metadata.namespace}}}
                - {name: POD_UID, valueFrom: {fieldRef: {fieldPath: metadata.uid}}}
              startupProbe:
                exec: {command: [test, -e, cluster-created]}
                periodSeconds: 2
                failureThreshold: 60
              resources:
                requests: {cpu: 100m, memory: 256Mi}
                limits: {memory: 256Mi}
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities: {drop: [ALL]}
              volumeMounts:
                - {name: scratch, mountPath: /scratch}
                - {name: credentials, mountPath: /credentials, readOnly: true}
          containers:
            - name: job
              env:
                - {name: POD_NAME, valueFrom: {fieldRef: {fieldPath: metadata.name}}}
                - {name: DASK_SCHEDULER_ADDRESS, value: "tcp://$(POD_NAME)-scheduler:8786"}
              resources:
                requests: {cpu: "1", memory: 4Gi, ephemeral-storage: null}
                limits: {cpu: null, memory: 4Gi}
          volumes:
            # Only the sidecar gets the service account's token.
            - name: credentials
              projected:
                sources:
                  - serviceAccountToken: {path: token}
                  - configMap: {name: kube-root-ca.crt}
