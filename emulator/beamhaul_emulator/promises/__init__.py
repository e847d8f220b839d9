"""Whether each flow's promise was kept, and why not."""
