"""The trace formats that are known by their content, one to a module."""
