"""What `run --out` saves: the series as it is played, and a page that replays the run."""
