"""Finding the peaks of the likelihood, and the noise model that suits them."""
