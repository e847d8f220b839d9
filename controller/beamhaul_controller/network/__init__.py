"""A registered network: its paths, its arrays, its lasting state and the checks of its reports."""
