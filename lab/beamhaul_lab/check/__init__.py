"""What a scenario can carry, worked out without playing it."""
