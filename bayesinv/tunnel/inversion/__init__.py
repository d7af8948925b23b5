"""From measurements to the posterior and its summary."""
