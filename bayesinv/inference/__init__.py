"""Samplers, Laplace errors, evidence and diagnostics for any NumPyro model. See docs/inference.md."""
