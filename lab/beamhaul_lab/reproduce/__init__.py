"""The evaluation of the paper: its figures, its claims, and the report that holds both."""
