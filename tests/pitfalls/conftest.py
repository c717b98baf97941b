import pytest

from tests.pitfalls.support import UTM, flags


@pytest.fixture
def command(tmp_path):
    """The words that map a table, or a file, to map.tif. A model holds its parameters."""

    def words(points, *more, model=None, crs=UTM, resolution="1km", **sizes):
        if hasattr(points, "to_csv"):
            points.to_csv(tmp_path / "points.csv", index=False)
            points = "points.csv"
        return [
            *("map", points, "--value", "value", "--out", "map.tif", "--overwrite", "--json"),
            *(["--crs", crs] if crs else []),
            *(["--resolution", resolution] if resolution else []),
            *(flags(model, **sizes) if model else []),
            *more,
        ]

    return words
