"""Settle what the files leave open: names, positions, roles, links and their directions."""
