"""`python -m beamhaul_lab` is the `beamhaul` command."""

from beamhaul_lab.cli import main

if __name__ == "__main__":
    main()
