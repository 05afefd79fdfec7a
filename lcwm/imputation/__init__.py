"""From a user's table to the sampler's matrix and back again."""
