#!/bin/bash
# One worker on each node, for one job:
#   sbatch --mem 32G deploy/slurm.sbatch INPUT -o STORE [OPTION...]
# Memory has no default here, as sbatch would then refuse --mem-per-cpu.
# Submit it from a folder that the nodes share, with `firmcore` and `dask` on the PATH.
#SBATCH --job-name=firmcore
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=8
#SBATCH --time=04:00:00
#SBATCH --requeue
set -euo pipefail

private=$(mktemp -d "$PWD/.firmcore-$SLURM_JOB_ID-XXXXXX")
finish() {
    jobs -p | xargs -r kill 2>/dev/null || true
    wait
    rm -rf "$private"
}
trap finish EXIT

# Whoever reaches a scheduler can run code as you, so it admits only this job's certificate.
openssl req -x509 -newkey rsa:3072 -nodes -days 60 -subj /CN=firmcore \
    -keyout "$private/key.pem" -out "$private/cert.pem" 2>/dev/null
export DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION=True
export DASK_DISTRIBUTED__COMM__TLS__CA_FILE="$private/cert.pem"
for role in SCHEDULER WORKER CLIENT; do
    export "DASK_DISTRIBUTED__COMM__TLS__${role}__CERT=$private/cert.pem"
    export "DASK_DISTRIBUTED__COMM__TLS__${role}__KEY=$private/key.pem"
done

no_web=(--no-dashboard --dashboard-address 127.0.0.1:0)
dask scheduler --protocol tls --host "$SLURMD_NODENAME" --port 0 "${no_web[@]}" \
    --scheduler-file "$private/scheduler.json" &
until address=$(grep -so 'tls://[^"]*' "$private/scheduler.json"); do
    kill -0 $! # fails, and ends the script, if the scheduler did not start
    sleep 1
done

# SLURM tells the memory of a node or that of a core, whichever was asked for. 0 is all there is.
cores=${SLURM_CPUS_PER_TASK:-$SLURM_CPUS_ON_NODE}
mebibytes=${SLURM_MEM_PER_NODE:-$((${SLURM_MEM_PER_CPU:-0} * cores))}
limit=$([[ $mebibytes == 0 ]] && echo auto || echo "${mebibytes}MiB")

# Scratch files go to TMPDIR, which should be each node's own disk.
srun --cpus-per-task "$cores" dask worker "$address" "${no_web[@]}" \
    --nthreads "$cores" --memory-limit "$limit" &

# The size of tasks is set by the workers that are there at the start, so wait for all.
python -c 'import sys, distributed
with distributed.Client(sys.argv[1]) as client:
    client.wait_for_workers(int(sys.argv[2]), timeout=600)' "$address" "$SLURM_JOB_NUM_NODES"

firmcore run "$@" --scheduler "$address"
