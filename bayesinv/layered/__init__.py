"""The prior over layered ground and the NumPyro model of its curves, for every method to use."""
