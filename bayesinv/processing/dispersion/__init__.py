"""Velocities and ellipticities, measured in the spectra of gathers.

The steps of picking, in order: `peaks` separates the waves at each frequency, and `ridges` joins
them across frequency; for two geophones `sasw` does both. `vetting` rejects the ridges that are no
surface waves, `pool` merges the source positions, and `modes` labels the picks, with `errors`.
`image` and `ellipticity` then build on the picks. `stransform` also measures group velocities.
"""
