"""Importing this switches JAX to double precision, which every root and likelihood here needs."""

import jax

jax.config.update("jax_enable_x64", True)
