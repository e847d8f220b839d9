"""Allocators and their solvers: how many bits, and so how much power, each hop gets. Private."""
