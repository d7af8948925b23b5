"""From measurements to the posterior and its summary.

`invert` walks through the steps: the corrected `section`, the `search` for a body, and the
`summary` of both.
"""
