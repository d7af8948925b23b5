"""From raw records to clean, stacked gathers."""
