"""Other tools' network files, turned into a scenario."""
