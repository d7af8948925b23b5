"""The default sampler: sequential Monte Carlo, continued as Markov chains."""
