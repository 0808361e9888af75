# One run on a cluster that lasts as long as the run does.
apiVersion: kubernetes.dask.org/v1
kind: DaskJob
metadata:
  name: firmcore-run
spec:
  cluster:
    spec: {} # filled in by kustomization.yaml
  job:
    spec:
      # The operator removes the cluster only when this pod ends.
      restartPolicy: Never
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: job
          image: firmcore-dist
          # The operator sets DASK_SCHEDULER_ADDRESS.
          args: [firmcore, run, $(FIRMCORE_INPUT), --output=$(FIRMCORE_STORE), --json]
          envFrom:
            - configMapRef: {name: firmcore-settings}
            - secretRef: {name: firmcore-storage}
          resources:
            requests: {cpu: 500m, memory: 2Gi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: scratch, mountPath: /scratch}
      volumes:
        - {name: scratch, emptyDir: {}}
