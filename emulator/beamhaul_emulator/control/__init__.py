"""The emulator's side of the control plane: reports out, decisions in, and outages."""
