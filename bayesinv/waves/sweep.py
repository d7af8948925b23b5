"""What a sweep through the layers tells about one trial velocity."""

from collections.abc import Callable
from typing import NamedTuple

from jax import Array

from bayesinv.waves.column import Column


class Sweep(NamedTuple):
    """slower: how many modes are slower than the trial velocity, as a float.
    secular: zero at a mode, and free of poles.
    vertical, cross, horizontal: the surface's compliance times `secular`, in units of 1/(k·c²).
    """

    slower: Array
    secular: Array
    vertical: Array
    cross: Array
    horizontal: Array


Sweeper = Callable[[Column, Array, Array], Sweep]
