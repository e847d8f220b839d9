#!/bin/sh
# Run `beamhaul` with the kernels that the image was built with. numba reads a cache only from a
# folder that it can write, so they are copied to one.
set -eu

if ! { mkdir -p "$BEAMHAUL_CACHE_DIR" && cp -R /opt/kernels/. "$BEAMHAUL_CACHE_DIR"; } 2>/dev/null
then
  echo "beamhaul: BEAMHAUL_CACHE_DIR: cannot write to $BEAMHAUL_CACHE_DIR; mount a tmpfs at /tmp" >&2
  exit 2
fi
exec beamhaul "$@"
