"""The `prior` on a body, the `errors` of the intensities, and the NumPyro model of the `body`."""
