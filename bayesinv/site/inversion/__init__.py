"""From a site's models to the posterior, and to what a site report says of it."""
