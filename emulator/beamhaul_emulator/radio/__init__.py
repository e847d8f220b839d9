"""The radio model: from a scenario to each link's gain in each slot."""
