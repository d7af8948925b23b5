"""From a known ground to what would be recorded.

`relief` describes the surface. `mesh`, `elements`, `chain` and `solver` solve one wavelength by
spectral elements, and `round_hill` does so in three dimensions. `intensity` averages such solves
over bands. `reduced`, with its `tables`, is the quick, differentiable approximation that the
sampler uses.
"""
