"""From records to measurements with errors."""
