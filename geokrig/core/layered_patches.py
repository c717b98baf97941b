"""Patches with depth, where many targets have the same layers.

The covariance is separable. For one layer c = G h, where h holds the target's horizontal
covariance with each site, and G each horizon's vertical correlation, in its site's column. So

    c' S^-1 Z = h' (G' S^-1 Z)        c' S^-1 c = h' (G' S^-1 G) h

and a target costs the square of the number of sites, not of horizons.
"""

import numpy as np

from geokrig.arrays import Floats
from geokrig.core import lapack
from geokrig.core.covariance import FIRST_FEATURE, PROFILE, CovarianceArgs, covariance_matrix
from geokrig.core.patches import Patches, krige_patches

_WORTHWHILE = 500  # Targets times layers, in a patch. Each site costs as much as a target.


def krige_layered_patches(
    cov: CovarianceArgs,
    rows: Floats,
    noise: Floats,
    columns: Floats,
    patches: Patches,
    targets: Floats,
) -> tuple[Floats, Floats]:
    """The same as `krige_patches`, for targets that all have the layers of the first."""
    crowded = np.diff(patches.starts) * targets.shape[1] >= _WORTHWHILE
    sums, explained = krige_patches(cov, rows, noise, columns, patches.only(~crowded), targets)
    features = slice(FIRST_FEATURE, FIRST_FEATURE + cov.features)
    layers, places = targets[0, :, features], targets[:, 0, :FIRST_FEATURE]
    horizontal, sill = cov._replace(features=0), cov.sill + cov.second_sill

    for patch in np.flatnonzero(crowded):
        used = patches.neighbours[patch] >= 0
        neighbours = patches.neighbours[patch, used]
        horizons, count = rows[neighbours], len(neighbours)
        factor = covariance_matrix(cov, horizons)
        np.einsum("ii->i", factor)[:] += noise[neighbours] + sill * patches.fading[patch, used]
        lapack.cholesky(factor)

        begins_a_site = np.diff(horizons[:, :PROFILE], axis=0, prepend=np.inf).any(axis=1)
        sites = horizons[begins_a_site, :FIRST_FEATURE]
        g: Floats = np.zeros((len(layers), len(sites), count))
        g[:, begins_a_site.cumsum() - 1, np.arange(count)] = layers @ horizons[:, features].T
        g = lapack.solve_rows(factor, g.reshape(-1, count)).reshape(g.shape)
        z = lapack.solve_rows(factor, columns[neighbours].T.copy())

        run = slice(*patches.starts[patch : patch + 2])
        members, weights = patches.targets[run], patches.weights[run, None]
        h = covariance_matrix(horizontal, places[members], sites)
        weighted = weights * h
        sums[members] += (weighted @ (g @ z.T)).swapaxes(0, 1)
        explained[members] += np.vecdot(h @ (g @ g.swapaxes(1, 2)), weighted).T
    return sums, explained
