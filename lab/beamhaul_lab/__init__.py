"""The `beamhaul` command: the one package that knows both the controller and the emulator."""
