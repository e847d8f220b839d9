"""What a path loses: to distance, to the gases of the air and to rain."""
