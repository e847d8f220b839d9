"""The benchmarks of `beamhaul bench`, one per file. Each returns its JSON keys."""
