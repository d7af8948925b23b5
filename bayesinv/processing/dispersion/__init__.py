"""Dispersion images, their ridges and mode labels, SASW and ellipticity."""
