"""From a known ground to what would be recorded."""
