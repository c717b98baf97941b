"""The one step of a multifrontal Cholesky factorisation that BLAS lacks."""

from geokrig.arrays import Floats, Integers
from geokrig.core.compiling import compiled


@compiled
def add_update(update: Floats, positions: Integers, top: Floats, rest: Floats) -> None:
    """Add an upper triangle into a front, at these rising positions.

    The front is held as its `top` rows, and the square `rest` below and to the right.
    """
    size = len(top)
    for i in range(len(positions)):
        row = positions[i]
        if row < size:
            for j in range(i, len(positions)):
                top[row, positions[j]] += update[i, j]
        else:
            for j in range(i, len(positions)):
                rest[row - size, positions[j] - size] += update[i, j]
