"""The gRPC service around the core: many networks, their metrics, and saving them."""
