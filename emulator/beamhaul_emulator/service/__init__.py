"""The gRPC service around the emulator: its runs and their metrics."""
