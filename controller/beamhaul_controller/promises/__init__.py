"""Each flow's promise: measure its late bits, steer their share, and tell how it stands."""
