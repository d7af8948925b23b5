"""From the spectra to the optima that are sampled.

`search` descends from the starts and infers the error model on the way. `matching` starts a model
file's layers from that answer, and `rivals` weighs the optima.
"""
