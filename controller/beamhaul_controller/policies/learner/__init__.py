"""The path learner (SP1): regret estimates behind a Boltzmann-Gibbs kernel, by two rules."""
