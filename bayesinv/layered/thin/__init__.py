"""Many thin layers, which are the default ground of every fit.

`prior` draws them, with the `statistics` of measured profiles. `model` is that of curves over them,
which allows for their `bias`.
"""
