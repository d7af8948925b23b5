"""The values that cross borders, checked once on the way in, and what every folder needs."""
