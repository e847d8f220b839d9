"""The radios' limits, which hold for every policy: link scheduling, power and MCS levels."""
