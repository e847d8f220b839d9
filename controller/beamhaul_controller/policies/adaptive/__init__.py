"""The `adaptive` policy: paths and power from a forecast of each path's delay."""
