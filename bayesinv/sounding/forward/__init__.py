"""From a known ground to what would be recorded.

`relief` describes the surface. `mesh`, `elements` and `solver` solve one wavelength by spectral
elements, and `intensity` averages such solves over bands. `reduced` is the quick, differentiable
approximation that the sampler uses.
"""
