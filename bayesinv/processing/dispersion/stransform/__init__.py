"""Phase and group velocities by the S-transform."""
