"""Seismic and acoustic records, with their geometry."""
