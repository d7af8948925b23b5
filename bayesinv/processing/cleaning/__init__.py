"""From raw records to clean, stacked gathers.

`screening.screen` checks the channels of one record, for every method. `gathers.prepare` goes on
to split, stack and rotate shots whose sources are known. Nothing here imports `dispersion`.
"""
