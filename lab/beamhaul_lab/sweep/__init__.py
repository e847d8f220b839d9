"""`beamhaul sweep`: policies at each value of one or two keys, and the most load they carry."""
