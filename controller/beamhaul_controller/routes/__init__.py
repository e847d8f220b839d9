"""Candidate paths that follow the channel and the load, for a network with free routes."""
