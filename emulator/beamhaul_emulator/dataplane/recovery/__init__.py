"""Dead links and lost paths: how the radios notice them, and where their bits go."""
