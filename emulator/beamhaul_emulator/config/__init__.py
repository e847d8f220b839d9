"""The scenario format: its tables, the rules between them, and its error messages."""
