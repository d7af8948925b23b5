"""Guided modes of layered ground, in pure JAX. The method is set out in docs/solver.md."""
