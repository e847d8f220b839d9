"""The generator of the Grafana dashboard. `make dashboard` runs it."""
