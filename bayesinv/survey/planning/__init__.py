"""The search for the cheapest survey that meets a target."""
