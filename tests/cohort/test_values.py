"""A column's cells, as ids and covariates."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import dtr
from dtr.cohort.cohort import build_cohort
from dtr.cohort.suggest.guess import guess_roles
from dtr.tables.cells import Cells
from dtr.tables.table import Table
from tests.samples import LONG, WIDE, long_table, wide_table


@pytest.mark.parametrize(("frame", "layout"), [(long_table(60), LONG), (wide_table(60), WIDE)])
def test_each_column_of_an_upload_is_typed_once(frame, layout, monkeypatch):
    table = Table(dtr.read_table(frame.to_csv(index=False).encode()))
    typed, of = Counter(), Cells.of
    monkeypatch.setattr(Cells, "of", lambda name, *rest: typed.update([name]) or of(name, *rest))
    guess_roles(table)
    for _ in range(2):  # as when the form is changed
        build_cohort(table, layout)
    assert {"patient", "therapy"} <= set(typed) and set(typed.values()) == {1}


def one_step(n=300, **columns):
    random = np.random.default_rng(0)
    table = pd.DataFrame({"drug": random.integers(0, 2, n), "y": random.normal(size=n)})
    table = table.assign(**{name: np.resize(values, n) for name, values in columns.items()})
    return table, dtr.Wide(["drug"], [[name for name in columns if name != "drug"]], outcome="y")


@pytest.mark.parametrize("wrong", [[102102, 9898], [950.5], [-7000]])
def test_wild_values_are_named_and_their_remedy_clears_them(wrong):
    rates = np.random.default_rng(1).normal(80, 12, 300).round(1)
    rates[: len(wrong)] = wrong
    table, layout = one_step(rate=rates)
    (note,) = dtr.Cohort.from_table(table, layout).notes
    assert (note.kind, note.columns) == ("wild values", ("rate",))
    mended = dtr.Cohort.from_table(table, replace(layout, **note.remedies[0].changes))
    values = mended.histories.blocks[1]
    assert np.isnan(values).sum() == len(wrong) and 30 < np.nanmin(values) < np.nanmax(values) < 130


def test_a_long_tail_and_a_rare_dose_are_not_wild():
    random = np.random.default_rng(2)
    tail, dose = random.lognormal(0, 1.5, 300), np.r_[np.zeros(296), 5, 10, 400, 800]
    assert dtr.Cohort.from_table(*one_step(troponin=tail, dose=dose)).notes == ()


@pytest.mark.parametrize(
    ("yes", "no"),
    [
        ("あり", "なし"),
        ("是", "否"),
        ("Да", "Нет"),
        ("tak", "nie"),
        ("da", "ne"),
        ("Evet", "Hayır"),
    ],
)
def test_no_is_the_untreated_arm_in_other_languages(yes, no):
    cohort = dtr.Cohort.from_table(*one_step(drug=[yes, no, no]))
    assert cohort.histories.treatments.sum() == 100


@pytest.mark.parametrize(
    ("values", "decided"),
    [
        (["Yes", "No", "[Not Available]"], 200),
        (["heparin", "warfarin", "No answer"], 200),
        (["1", "0", "Refused"], 200),
        (["A", "B", "<unknown>", "(Not asked)"], 150),
        (["Given", "Held", "Refused"], 300),
    ],
)
def test_an_unanswered_treatment_is_no_decision_and_no_option(values, decided):
    cohort = dtr.Cohort.from_table(*one_step(drug=values))
    assert cohort.schema.n_options == 2
    assert (~np.isnan(cohort.histories.treatments)).sum() == decided


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d/%m/%Y"])
def test_dates_that_patients_share_are_no_person(form):
    dates = pd.date_range("2020-01-01", periods=150).strftime(form)
    cohort = dtr.Cohort.from_table(*one_step(entered=dates))
    assert cohort.possible_clusters == ()
    codes = [f"P{k:04}" for k in range(150)]
    assert dtr.Cohort.from_table(*one_step(entered=codes)).possible_clusters[0].pressing


def test_dates_in_an_unknown_language_are_not_a_category_for_rules_to_split_on():
    months = [f"{month}-{year}" for month in ("sty", "lut", "kwi", "cze") for year in range(91, 96)]
    cohort = dtr.Cohort.from_table(*one_step(ENTRYDATE=months, ward=months))
    assert list(cohort.schema.variables) == ["ward"]


def test_a_stray_full_stop_makes_no_category_in_training_or_in_a_new_patient():
    table, layout = one_step(drug_class=["Statin", "Statin.", "Misc."])
    cohort = dtr.Cohort.from_table(table, layout)
    assert set(cohort.schema.variables["drug_class"].levels) == {"Statin", "Misc."}
    with pytest.warns(dtr.DataWarning, match="without its full stop"):
        advice = dtr.fit(cohort).recommend(table[1:2])
    assert "never seen" not in advice["recommendation"][0]
