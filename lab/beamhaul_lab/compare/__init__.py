"""Several policies on the same channels and arrivals: `beamhaul compare`."""
