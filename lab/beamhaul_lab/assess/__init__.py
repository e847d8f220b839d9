"""`beamhaul assess`: single failures, the best upgrades, and availability in rain."""
