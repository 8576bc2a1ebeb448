"""Whatever comes in, the answer is a usable cohort or a DataError."""

import contextlib
import datetime
import json
from dataclasses import asdict, replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import event, example, given, settings
from hypothesis import strategies as st

import dtr
from dtr.cohort.suggest.guess import guess_roles
from dtr.export.formats import FORMATS
from dtr.tables.table import Table
from tests.samples import LONG, WIDE, long_table, wide_table

ODD = st.one_of(
    st.sampled_from(
        [None, "", " ", "NA", "None", "yes", "> 89", "1,5", "1.234", "1e999", "²", "٣"]
    ),
    st.sampled_from(
        ["01/02/2024", "31/31/2024", "2024-01-01", "Visit 1", "8:30", True, b"x", (1,)]
    ),
    st.floats(),
    st.integers(),
    st.text(max_size=4),
    st.dates(),
    st.timedeltas(datetime.timedelta(-9), datetime.timedelta(9)),
)
OPTIONS = {
    "treated": st.sampled_from([1, "yes", [0, 1]]),
    "event": st.sampled_from([1, "yes"]),
    "impute": st.sampled_from(["median", "regression"]),
    "carry_forward": st.booleans(),
    "max_steps": st.integers(1, 3),
    "categorical": st.just(["age"]),
    "after_treatment": st.just(["age"]),
    "rows": st.just("missing(age) or age > 35"),
    "derive": st.just({"risk": "when(therapy == 'None', age / 10, 0)"}),
    "eligible": st.just("age < 85"),
    "other_outcomes": st.just({"age": "lower"}),
}
LONG_OPTIONS = {
    "window": st.sampled_from([1, 0.5, "1h", "soon", -1]),
    "timing": st.sampled_from(["shared", "order"]),
    "day_first": st.booleans(),
    "outcome_from": st.sampled_from(["last", "mean"]),
}


@st.composite
def damaged(draw, make):
    table = make(draw(st.sampled_from([1, 2, 7, 40])), draw(st.integers(0, 3)))
    for name in draw(st.lists(st.sampled_from(list(table.columns)), max_size=3, unique=True)):
        cells = table[name].tolist()
        if draw(st.booleans()):
            cells[draw(st.integers(0, len(cells) - 1))] = draw(ODD)
        else:
            cycle = draw(st.lists(ODD, min_size=1, max_size=3))
            cells = [cycle[k % len(cycle)] for k in range(len(cells))]
        column = pd.Series(cells, dtype=object)
        with contextlib.suppress(TypeError, ValueError, OverflowError):
            column = draw(
                st.sampled_from([column.infer_objects(), column.convert_dtypes(), column])
            )
        table[name] = column
    return table.drop(index=draw(st.lists(st.sampled_from(table.index.tolist()), max_size=3)))


def goes_all_the_way(table, layout):
    try:
        cohort = dtr.Cohort.from_table(table, layout)
    except dtr.DataError as error:
        event("refused")
        assert len(str(error)) > 20
        return
    treatments = cohort.histories.treatments
    assert treatments.shape == (cohort.n_patients, cohort.n_steps)
    assert np.isin(treatments[~np.isnan(treatments)], range(cohort.schema.n_options)).all()
    assert not any(np.isinf(block).any() for block in cohort.histories.blocks)
    chosen = dtr.Settings(min_leaf=2, repeats=1)
    regime = dtr.load(dtr.fit(cohort, chosen, threads=1).to_bytes())
    advice = regime.recommend(table)
    advice = advice[~advice["recommendation"].str.startswith("Not eligible")]
    assert advice["id"].nunique() == cohort.histories.present.any(axis=1).sum()
    assert all(FORMATS[name].write(regime) for name in ("sentences", "csv", "sql"))
    json.dumps(asdict(dtr.compare(cohort, chosen, threads=1)), allow_nan=False)


@pytest.mark.slow
@settings(max_examples=150)
@given(damaged(long_table), st.fixed_dictionaries({}, optional=OPTIONS | LONG_OPTIONS))
@example(long_table(40), {})
def test_any_long_table(table, options):
    goes_all_the_way(table, dtr.Long("patient", "visit", "drug", "score", **options))


@pytest.mark.slow
@settings(max_examples=100)
@given(
    damaged(wide_table), st.fixed_dictionaries({}, optional=OPTIONS | {"id": st.just("patient")})
)
def test_any_wide_table(table, options):
    steps = [["lactate_1", "platelets_1"], ["lactate_2", "platelets_2"]]
    layout = dtr.Wide(["drug_1", "drug_2"], steps, ["age", "therapy"], outcome="score", **options)
    goes_all_the_way(table, layout)


def with_study_columns(make):
    def made(n, seed):
        table = make(n, seed)
        k = table["patient"].astype(int)
        return table.assign(days=k * 7 % 23 + 0.5, died=k % 2, ward=k % 4, w=1 + k % 3, entry=0)

    return made


STUDY_OPTIONS = {
    "cluster": st.just("ward"),
    "weight": st.just("w"),
    "options_by": st.just("therapy"),
    "adjust_only": st.just("age"),
    "event": st.sampled_from([1, [0, 1], "yes"]),
    "missing_codes": st.sampled_from([{"died": [0]}, {"days": [0.5]}]),
    "merge": st.just({"given": [1]}),
    "dose_bands": st.just([0]),
    "derive": st.just({"risk": "when(therapy == 'None', age / 10, ward)"}),
    "eligible": st.just("age < 85"),
    "negative_controls": st.just("w"),
}
STUDY_OUTCOMES = [
    dtr.FreeDays("days", "died"),
    dtr.Survival("days", "died", 10),
    dtr.Survival("days", "died", 10, "survival", competing=0, start="entry"),
    dtr.Survival("days", "died", 10, step_times=["entry", 3]),
    dtr.Survival("visit", "died", 2),
]


@settings(max_examples=80)
@given(st.data(), st.booleans(), st.fixed_dictionaries({}, optional=STUDY_OPTIONS))
def test_any_study_is_read_or_refused(data, long, options):
    table = data.draw(damaged(with_study_columns(long_table if long else wide_table)))
    with contextlib.suppress(dtr.DataError):
        outcome = data.draw(st.sampled_from(STUDY_OUTCOMES))
        layout = replace(LONG if long else WIDE, outcome=outcome, **options)
        cohort = dtr.Cohort.from_table(table, layout)
        known = cohort.outcome[cohort.followed]
        assert 0 <= known.min() <= known.max() <= outcome.horizon
        if follow_up := cohort.follow_up:
            assert (np.isnan(follow_up.step_times) != cohort.histories.present).all()
            decided = ~np.isnan(cohort.histories.treatments)
            assert (follow_up.step_times < follow_up.time[:, None])[decided].all()


@settings(max_examples=80)
@given(
    st.one_of(st.binary(max_size=60), st.text('ab1.,;"\n\t -é', max_size=60).map(str.encode)),
    st.integers(0, 400),
    st.sampled_from([0, 5, 10**6]),
    st.booleans(),
)
def test_any_bytes(noise, at, cut, alone):
    clean = long_table(8).to_csv(index=False).encode()
    try:
        table = dtr.read_table(noise if alone else clean[:at] + noise + clean[at + cut :])
    except dtr.DataError:
        return
    assert table.columns.is_unique and len(table) > 0
    assert guess_roles(Table.of(table)).id in (None, *table.columns)
    goes_all_the_way(table, LONG)
