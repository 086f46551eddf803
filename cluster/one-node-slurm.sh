#!/usr/bin/env bash
# Starts a one-node SLURM cluster for testing, as root: apt-get install slurm-wlm munge
# Usage: one-node-slurm.sh start|stop FOLDER; then export SLURM_CONF=FOLDER/slurm.conf
set -euo pipefail
mkdir -p "$2"
folder=$(realpath "$2")
export SLURM_CONF="$folder/slurm.conf"

if [ "$1" = stop ]; then
    for name in slurmd slurmctld munged; do kill "$(cat "$folder/$name.pid")"; done
    exit
fi

host=$(hostname -s)
mkdir -p "$folder/state" "$folder/spool"
[ -f "$folder/munge.key" ] || mungekey --create --keyfile "$folder/munge.key"
munged --force --key-file "$folder/munge.key" --socket "$folder/munge.socket" \
    --pid-file "$folder/munged.pid" --log-file "$folder/munged.log" --seed-file "$folder/munged.seed"

cat > "$SLURM_CONF" <<CONF
ClusterName=pigou
SlurmctldHost=$host(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket=$folder/munge.socket
SlurmUser=root
StateSaveLocation=$folder/state
SlurmdSpoolDir=$folder/spool
SlurmctldPidFile=$folder/slurmctld.pid
SlurmdPidFile=$folder/slurmd.pid
SlurmctldLogFile=$folder/slurmctld.log
SlurmdLogFile=$folder/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
ReturnToService=2
NodeName=$host NodeAddr=127.0.0.1 CPUs=$(nproc) RealMemory=8000
PartitionName=main Nodes=ALL Default=YES State=UP
CONF
echo "CgroupPlugin=cgroup/v1" > "$folder/cgroup.conf"
slurmctld
slurmd
for _ in $(seq 30); do
    sinfo -h -o %t | grep -q idle && exec sinfo
    sleep 1
done
echo "The node did not come up. See $folder/slurmd.log." >&2
exit 1
