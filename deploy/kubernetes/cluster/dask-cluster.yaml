# A cluster that stays up. The DaskJob makes its own from this specification.
apiVersion: kubernetes.dask.org/v1
kind: DaskCluster
metadata:
  name: firmcore
spec:
  worker:
    replicas: 4
    spec:
      automountServiceAccountToken: false
      securityContext: &pod-security
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: worker
          image: firmcore-dist
          # Dask takes the number of threads and the memory limit from the container's limits.
          args: [dask, worker, --name=$(DASK_WORKER_NAME), --nworkers=1, --no-dashboard]
          envFrom:
            - configMapRef: {name: firmcore-settings}
            - secretRef: {name: firmcore-storage}
          resources:
            requests: {cpu: "2", memory: 8Gi, ephemeral-storage: 50Gi}
            limits: {cpu: "2", memory: 8Gi}
          securityContext: &container-security
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts: &mounts
            - {name: scratch, mountPath: /scratch}
      volumes: &volumes
        - {name: scratch, emptyDir: {}}
  scheduler:
    spec:
      automountServiceAccountToken: false
      securityContext: *pod-security
      containers:
        - name: scheduler
          image: firmcore-dist
          args: [dask, scheduler, --no-dashboard]
          envFrom:
            - configMapRef: {name: firmcore-settings}
          ports:
            - {name: tcp-comm, containerPort: 8786, protocol: TCP}
            - {name: http-dashboard, containerPort: 8787, protocol: TCP}
          readinessProbe:
            httpGet: {port: http-dashboard, path: /health}
          resources:
            requests: {cpu: 500m, memory: 2Gi}
            limits: {memory: 2Gi}
          securityContext: *container-security
          volumeMounts: *mounts
      volumes: *volumes
    service:
      type: ClusterIP
      selector:
        dask.org/cluster-name: firmcore
        dask.org/component: scheduler
      ports:
        - {name: tcp-comm, port: 8786, targetPort: tcp-comm, protocol: TCP}
        - {name: http-dashboard, port: 8787, targetPort: http-dashboard, protocol: TCP}
