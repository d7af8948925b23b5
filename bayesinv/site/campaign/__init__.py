"""Many sites, each inverted by itself."""
