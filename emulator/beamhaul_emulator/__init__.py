"""Beamhaul."""
