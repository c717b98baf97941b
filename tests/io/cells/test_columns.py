import pandas as pd
import pytest

from geokrig.errors import InputError
from geokrig.io.cells.columns import find_column, match_column

FRAME = pd.DataFrame(columns=["Arithmetic.Mean", " zinc ", "pH", "PH", "lead (1)", "lead (2)"])


@pytest.mark.parametrize(
    ("name", "column"),
    [("pH", "pH"), ("PH", "PH"), ("ZINC", " zinc "), ("arithmetic mean", "Arithmetic.Mean")],
)
def test_matches(name, column):
    assert find_column(FRAME, name, "--value") == column


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("zink", "--value 'zink' is not a column.*nearest: ' zinc '"),
        ("ph", "several columns: 'pH', 'PH'"),
        ("lead", r"lead \(1\)"),
        ("www", "It has 'Arithmetic.Mean'"),
    ],
)
def test_no_single_match(name, message):
    assert match_column(FRAME, name) is None
    with pytest.raises(InputError, match=message):
        find_column(FRAME, name, "--value")
