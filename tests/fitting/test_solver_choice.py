import pytest

import geokrig
from tests import oracles

TABLE = oracles.simulate(40, family="gaussian", range=0.4, nugget=0.01)


def fit(**options):
    return geokrig.fit(TABLE, "value", crs="none", inference="plugin", **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "model"),
    [
        ({"kernel": "bezier"}, "kernel"),
        ({"weights": "iid"}, "kernel"),
        ({"combine": "median"}, "meta"),
        ({"partition": "random"}, "meta"),
        ({"subset_model": "auto"}, "exact"),
    ],
)
def test_an_option_typed_at_its_default_chooses_its_model(options, model, tmp_path):
    fitted = fit(**options)
    assert fitted.model == model
    page = geokrig.load(fitted.save(tmp_path / "m.gkm")).report(tmp_path / "m.html", resolution=0.2)
    ((name, value),) = options.items()
    assert f"--{name.replace('_', '-')} {value}" in page.read_text()


@pytest.mark.parametrize(
    ("options", "model"),
    [
        ({"model": "exact", "weights": "iid"}, "exact"),
        ({"neighbours": 9, "kernel": "bezier"}, "nearest"),
        ({"covariance": "matern32", "weights": "iid"}, "exact"),
        ({"kernel": "bezier", "weights": "iid", "partition": "random"}, "exact"),
    ],
)
def test_a_default_that_something_else_contradicts_is_noted_and_not_refused(options, model):
    fitted = fit(**options)
    assert fitted.model == model
    assert any("has no effect" in note for note in fitted.notes)


def test_the_kernel_model_accepts_the_default_covariance():
    assert fit(model="kernel", covariance="exponential").model == "kernel"


@pytest.mark.slow
@pytest.mark.warns("parameter-unused")
def test_a_held_value_that_the_winning_kernel_lacks_is_not_dropped_in_silence(tmp_path):
    fitted = fit(kernel="auto", fix="smoothness=0.1")
    assert "smoothness" not in fitted.summary().index
    assert "fix='smoothness' has no effect" in fitted.warnings[0]
    assert "kernel='bezier'" in fitted.warnings[0]
    assert (
        "Held"
        not in fitted.report(tmp_path / "r.html", resolution=0.2)
        .read_text()
        .split("<h3>Posterior")[0]
    )
