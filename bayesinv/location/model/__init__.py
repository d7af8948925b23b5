"""The prior and the likelihood."""
