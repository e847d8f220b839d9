"""Keeping to the wall clock: when slots are due, and calls that do not hold them up."""
