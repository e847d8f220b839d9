"""The queues and the radios that serve them, with the referee that enforces every limit."""
