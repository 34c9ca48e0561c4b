"""From counts to rates: likelihoods, the optimiser, intervals and the bootstrap."""
