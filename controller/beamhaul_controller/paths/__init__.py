"""Path selectors: which candidate paths take a flow's new bits. Private."""
