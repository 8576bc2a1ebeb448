import io

import numpy as np
import pandas as pd
import pytest

import dtr

CSV = b"id,x\n1,2\n"


def closed():
    file = io.BytesIO(CSV)
    file.close()
    return file


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (pd.DataFrame({"read": [1]}), {}, "source must be .* not a DataFrame.*Cohort.from_table"),
        (["a.csv", "b.csv"], {}, "source must be .* not a list. Read one file at a time"),
        (None, {}, "source must be a path"),
        ("id,x\n\0", {}, "Cannot open"),
        (closed(), {}, "Give its path"),
        (CSV, {"sheet": 0}, "sheet must be a name"),
        (CSV, {"encoding": 1252}, "encoding must be a name"),
        (CSV, {"encoding": "klingon"}, "not a known encoding"),
        (CSV, {"decimal": [","]}, "decimal mark must be"),
        (CSV, {"limits": {"rows": 5}}, r"limits must be a dtr.Limits.*Limits\(rows="),
    ],
)
def test_a_slip_in_the_arguments_is_named(source, options, message):
    with pytest.raises(dtr.DataError, match=message):
        dtr.read_table(source, **options)


@pytest.mark.parametrize("value", ["1000", None, -1, True, np.nan])
def test_a_limit_must_be_a_number(value):
    with pytest.raises(dtr.DataError, match="The limit rows must be a number"):
        dtr.Limits(rows=value)


@pytest.mark.parametrize("source", [bytearray(CSV), io.StringIO(CSV.decode()), io.BytesIO(CSV)])
def test_sources_and_limits_may_be_of_any_fitting_type(source):
    limits = dtr.Limits(file_mb=0.5, rows=1e7, columns=np.int64(2), steps=np.inf)
    assert dtr.read_table(source, limits=limits).shape == (1, 2)
