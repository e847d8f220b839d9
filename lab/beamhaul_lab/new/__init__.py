"""A scenario to start from: a copy of a built-in one, or a generated deployment."""
