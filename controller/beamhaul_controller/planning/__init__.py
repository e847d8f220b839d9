"""Plans for an interval: from a forecast and the flows' splits to a frame and its powers."""
