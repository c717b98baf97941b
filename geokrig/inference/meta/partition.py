"""Split sites into subsets for meta-kriging. A site's rows, and so its profiles, stay together."""

import numpy as np
from threadpoolctl import threadpool_limits

from geokrig.arrays import Floats, Integers
from geokrig.core.tree import spatial_order
from geokrig.covariances.places import Places, site_numbers


def partition(places: Places, count: int, method: str, seed: int) -> Integers:
    """Each row's subset, from 0."""
    sites = places.site_coordinates
    split = {"random": _random, "kmeans": _clusters, "blocks": _stratified}[method]
    return split(sites, count, np.random.default_rng(seed))[site_numbers(places.coordinates)]


def _random(sites: Floats, count: int, random: np.random.Generator) -> Integers:
    return random.permutation(len(sites)) % count


def _clusters(sites: Floats, count: int, random: np.random.Generator) -> Integers:
    from sklearn.cluster import KMeans

    centred = sites - sites.mean(axis=0)
    clustering = KMeans(count, n_init=1, random_state=int(random.integers(2**31)))
    with threadpool_limits(1, user_api="openmp"):  # Or the sums depend on the threads.
        return clustering.fit_predict(centred / centred.std())


def _stratified(sites: Floats, count: int, random: np.random.Generator) -> Integers:
    """Each small block of neighbouring sites gives one to every subset."""
    orders = random.permuted(np.tile(np.arange(count), (len(sites) // count + 1, 1)), axis=1)
    labels = np.empty(len(sites), dtype=np.int64)
    labels[spatial_order(sites)] = orders.ravel()[: len(sites)]
    return labels
