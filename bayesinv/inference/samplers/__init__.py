"""The choice of sampler, and those beside the default one in `smc`."""
