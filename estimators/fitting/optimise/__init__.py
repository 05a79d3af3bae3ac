"""A compiled optimiser for likelihoods with a few parameters."""
