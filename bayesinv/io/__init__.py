"""The only folder that knows a file format."""
