"""Utilities that every package uses: compiled kernels, logs and files."""
