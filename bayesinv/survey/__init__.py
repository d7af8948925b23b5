"""Simulated surveys, and the design of real ones.

forward
    From a ground, a source, geophones and noise to records: `simulate`.
model
    The picks that a survey would give, and the errors that their inversion would have.
planning
    The search for the cheapest survey that meets a target, and its check by simulation: `design`.
report
    The text, tables and plots of both commands.
"""
