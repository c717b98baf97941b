"""What simpler methods would give at the same held-out rows."""

import numpy as np

from geokrig.arrays import Floats
from geokrig.core.tree import build_tree, nearest
from geokrig.covariances.places import extent, rows_alike, site_numbers
from geokrig.covariances.time import in_space_and_time, speed_for
from geokrig.selection.holdout_set import HoldoutSet

_NEIGHBOURS, _POWER = 12, 2  # The defaults of most GIS programs.


def rival_scores(holdout: HoldoutSet, values: Floats) -> dict[str, float]:
    """The RMSE of inverse distance weighting, and of the plain average, on the map.

    With depth or time, the first weights each site's value at the nearest depth or time.
    """
    places, folds, errors = holdout.sites.places, holdout.folds, []
    points, tree, sites = holdout.sites.points, places.site_tree, site_numbers(places.coordinates)
    means: Floats = np.bincount(sites, values) / np.bincount(sites)
    if is_time := holdout.sites.vertical.is_time:  # A far station of that time before a near one.
        speed = speed_for(places, extent(points), _NEIGHBOURS)
        points = in_space_and_time(places.coordinates, places.times, speed)
        tree, means = build_tree(points), values
    for fold in np.unique(folds.fold_numbers):
        rows, kept = holdout.rows[folds.fold_numbers == fold], holdout.kept_rows(fold)
        own = tree.among(kept if is_time else folds.kept[fold])
        found, distances = nearest(
            own, points[rows if is_time else sites[rows]], min(_NEIGHBOURS, own.size)
        )
        around: Floats = means[found]
        if places.profiles is not None:
            around = values[rows_alike(places, rows, found)]
        weights = np.maximum(distances, 1e-9 * distances.max()) ** -_POWER
        weighted = np.average(around, axis=1, weights=weights)
        errors.append([values[rows] - weighted, values[rows] - values[kept].mean()])
    idw, mean = np.sqrt(np.hstack(errors) ** 2 @ folds.map_weights)
    return {"idw_rmse": float(idw), "mean_rmse": float(mean)}
