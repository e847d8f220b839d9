"""The policies to compare against: no control, shortest paths, and biased back-pressure."""
