#!/usr/bin/env bash
# Runs a study on machines that you reach by SSH: ssh.sh STUDY HOST...
# Each host needs pigou, and its `dask` on the PATH. The scheduler listens on loopback only,
# and each host reaches it through a tunnel.
#
# Workers also talk to each other, on the network between the hosts. Trust it, or set up TLS.
set -euo pipefail
study=$1
shift
port=${PIGOU_PORT:-8786}
tunnel=$((port + 1))  # so that this machine can be one of the hosts
address=${PIGOU_WORKER_ADDRESS:-'$(hostname)'}  # where workers listen, as each host works it out
trap 'kill $(jobs -p)' EXIT

dask scheduler --host 127.0.0.1 --port $port --no-dashboard --dashboard-address 127.0.0.1:0 &
for host in "$@"; do
    ssh -tt -o ExitOnForwardFailure=yes -R "$tunnel:127.0.0.1:$port" -- "$host" \
        "dask worker tcp://127.0.0.1:$tunnel --host \"$address\" --nworkers \"\$(nproc)\" --nthreads 1 --no-dashboard --dashboard-address 127.0.0.1:0" </dev/null &
done
sleep 15  # pigou plans for the workers that have joined when it starts
pigou run "$study" --scheduler "tcp://127.0.0.1:$port"
