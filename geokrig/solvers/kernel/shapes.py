"""The shapes of the kernels."""

from typing import NamedTuple


class Kernel(NamedTuple):
    """Distances are in radii."""

    family: str | None  # Of the covariances; Bezier is not one.
    reach: float  # Where it has fallen to 0.05, or ends.
    support: float  # Beyond which it is under 1e-12.
    narrow: float  # The radius, in knot spacings, at which neighbouring kernels just merge.


KERNELS = {
    "bezier": Kernel(None, 1.0, 1.0, 1.25),
    "gaussian": Kernel("gaussian", 1.73, 5.3, 0.75),
    "matern": Kernel("matern32", 4.74, 31.2, 0.5),
    "spherical": Kernel("spherical", 1.0, 1.0, 1.6),
}
