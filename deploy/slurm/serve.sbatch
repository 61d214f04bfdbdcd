#!/bin/bash
# Serves stores from a compute node. The job's output says how to connect.
#   sbatch deploy/slurm/serve.sbatch STORE...
#SBATCH --job-name=isostream
#SBATCH --output=isostream-%j.out
#SBATCH --nodes=1
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=16
#SBATCH --mem=32G
#SBATCH --time=04:00:00
set -euo pipefail

# Other users can often read a job's output, so the token goes into a file of its own.
url_file="$PWD/isostream-$SLURM_JOB_ID.url"
trap 'rm -f "$url_file"' EXIT

# The server takes up to half as much again as its cache.
"${ISOSTREAM:-isostream}" serve --listen "${ISOSTREAM_LISTEN:-0.0.0.0:0}" --url-file "$url_file" \
    --threads "$SLURM_CPUS_PER_TASK" --cache "$((${SLURM_MEM_PER_NODE:-4096} / 2))M" -- "$@" &
server=$!
trap 'kill "$server" 2>/dev/null; wait "$server"' TERM
until [[ -s $url_file ]]; do
    # A server that could not start has said why.
    kill -0 "$server" 2>/dev/null || exit 1
    sleep 0.2
done

port=$(sed -E 's|.*:([0-9]+)/.*|\1|' "$url_file")
cat <<END
Isostream is running. On your desktop, where LOGIN is the host that you log in to:

    scp LOGIN:$(printf %q "$url_file") isostream.url
    ssh -f -o ExitOnForwardFailure=yes -L $port:$SLURMD_NODENAME:$port LOGIN sleep 600
    isostream view @isostream.url

Stop it with: scancel $SLURM_JOB_ID
END
wait "$server"
