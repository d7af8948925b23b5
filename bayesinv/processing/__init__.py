"""Signal processing that knows no method."""
