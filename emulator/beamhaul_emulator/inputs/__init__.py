"""Readers of users' files: scenarios, tables and traces."""
