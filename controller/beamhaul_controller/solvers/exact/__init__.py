"""The `exact` solver: a presolve, then an interior-point method."""
