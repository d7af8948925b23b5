"""The prior and the likelihood.

`source` is the NumPyro model. Its two likelihoods are `wavefront`, of the paths to the receivers,
and `chirp`, of the phase against frequency. `problem` builds the model from a stack of blows.
"""
