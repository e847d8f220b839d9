"""What a run reports: its summary, and its series slot by slot."""
