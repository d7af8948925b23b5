"""Dispersion and ellipticity curves."""
