"""The prior over layered ground and the NumPyro model of its curves, for every method to use.

`model` puts the pieces together for thick layers, and `thin.model` for thin ones:

- The prior: `space` completes a user's `Prior` from the data, and `layers` draws grounds from it.
- The data: `thinning` drops needless points, and `points` lays out the rest as arrays.
- The likelihood: `forward` predicts the points from a ground, and `errors` gives the distribution
  of the measurements about that prediction, by the filter in `kalman`. `likelihood` joins them.

`profile` and `quantities` derive what is reported from the draws.
"""
