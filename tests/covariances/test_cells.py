"""Functions of a map's cells, found at fewer places than there are cells."""

import numpy as np

from geokrig.covariances.cells import Cells


def test_a_lattice_is_refined_only_where_the_function_bends():
    positions = Cells.node_positions(200).astype(float)
    nodes = np.stack(np.meshgrid(positions, positions, indexing="ij"), axis=-1)
    wanted = np.random.default_rng(0).random((200, 190)) < 0.9
    asked = []

    def peak_on_a_slope(places):
        asked.append(len(places))
        return places[:, 0] / 50 + 2 * np.exp(-np.hypot(*(places - [61, 43]).T) / 10)

    found = Cells(wanted, nodes).refine(peak_on_a_slope, 0.02)
    assert sum(asked) < wanted.sum() / 20
    assert np.abs(found - peak_on_a_slope(np.argwhere(wanted))).max() < 0.03
