# A scheduler, two workers and one job. No port is published. See docs/operations.md.
name: firmcore

x-container: &container
  image: firmcore-dist
  pull_policy: never
  init: true
  read_only: true
  cap_drop: [ALL]
  user: ${FIRMCORE_USER:-10001:10001}
  volumes:
    - /scratch
    - ${FIRMCORE_DATA:?Name the folder that appears as /data}:/data
  environment:
    DASK_SCHEDULER_ADDRESS: tcp://scheduler:8786
    # Passed on from your shell, where it has them.
    AWS_ACCESS_KEY_ID:
    AWS_SECRET_ACCESS_KEY:
    AWS_SESSION_TOKEN:
    AWS_DEFAULT_REGION:
    AWS_ENDPOINT_URL:

services:
  scheduler:
    <<: *container
    command: [dask, scheduler, --no-dashboard]
    environment: {}
    volumes: [/scratch]

  worker:
    <<: *container
    command: [dask, worker, --nthreads=2, --memory-limit=4GiB, --no-dashboard]
    depends_on: [scheduler]
    deploy:
      replicas: 2

  job:
    <<: *container
    command:
      - firmcore
      - run
      - ${FIRMCORE_INPUT:-/data/edges}
      - --output=${FIRMCORE_STORE:-/data/store}
    depends_on: [worker]
