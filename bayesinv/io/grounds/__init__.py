"""Layered grounds and borehole logs."""
