"""The answer in words, and the report."""
