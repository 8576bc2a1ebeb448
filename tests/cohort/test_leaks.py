import numpy as np
import pandas as pd
import pytest

import dtr
from dtr.cohort.cohort import build_cohort
from dtr.cohort.screening.leaks import find_flags

pytestmark = pytest.mark.filterwarnings("ignore::dtr.DataWarning")


def study(n=600, seed=0):
    random = np.random.default_rng(seed)
    table = pd.DataFrame(random.normal(size=(n, 6))).add_prefix("x")
    table["arm"] = (random.random(n) < 1 / (1 + np.exp(-2 * table["x0"] - table["x1"]))) * 1
    table["y"] = table[["x0", "x1", "x2"]].sum(axis=1) + table["arm"] + random.normal(0, 0.5, n)
    return table, random


def cohort_of(table, treatment="arm", outcome="y"):
    rest = [name for name in table if name not in (treatment, outcome)]
    return build_cohort(table, dtr.Wide([treatment], [rest], outcome=outcome))


def flagged(table, **roles):
    return {flag.variable: flag.kind for flag in cohort_of(table, **roles).flags}


@pytest.mark.parametrize("n", [40, 100, 600])
def test_strong_honest_predictors_are_not_flagged(n):
    assert all(flagged(study(n, seed)[0]) == {} for seed in range(5))


@pytest.mark.parametrize(
    "outcome",
    [
        lambda before, after: (after - before).round(1),
        lambda before, after: 100 * (after - before) / before,
        lambda before, after: after / before,
        lambda before, after: (after - before > 2) * 1,
    ],
    ids=["change", "percent change", "ratio", "responder"],
)
@pytest.mark.parametrize(
    ("first", "second", "later"),
    [("wt_0", "wt_12", {"wt_12"}), ("kg", "final_kg", {"final_kg"}), ("p", "q", {"p", "q"})],
)
def test_of_two_columns_that_give_the_outcome_the_later_is_flagged(outcome, first, second, later):
    table, random = study()
    table[first] = random.uniform(50, 110, len(table))
    table[second] = table[first] + random.normal(0, 5, len(table))
    table["y"] = outcome(table[first], table[second])
    table["x3"] = table["x3"].where(random.random(len(table)) < 0.3)
    assert flagged(table) == dict.fromkeys(later, "outcome")


def test_the_parts_of_a_total_are_flagged_though_most_outcomes_are_unknown():
    table, random = study(1000)
    table["y"] = table[["x2", "x3", "x4", "x5"]].sum(axis=1).where(random.random(1000) < 0.15)
    assert set(flagged(table)) == {"x2", "x3", "x4", "x5"}


def test_columns_that_leave_no_overlap_are_flagged():
    table, random = study()
    table["intake"] = random.integers(5, 40, len(table))
    table["change"] = (
        np.where(table["arm"], 0, random.integers(1, 40, len(table))) - table["intake"]
    )
    assert flagged(table) == {"change": "treatment"}
    table, _ = study()
    table["arm"] = (table["x3"] > table["x4"]) * 1
    assert flagged(table) == {"x3": "treatment", "x4": "treatment"}


def test_a_column_that_gives_away_one_of_many_options_is_flagged():
    table, random = study()
    given = random.integers(0, 8, len(table))
    cohort = cohort_of(table.assign(dose=(given == 3) * random.uniform(1, 9, len(table))))
    dosed = cohort.histories.blocks[1][:, cohort.schema.blocks[1].index("dose")] > 0
    cohort.histories.treatments[:, 0] = np.where(dosed, 3, random.choice([0, 1, 2, 7], len(table)))
    flags = find_flags(cohort.schema, cohort.histories, cohort.outcome)
    assert [(flag.variable, flag.kind) for flag in flags] == [("dose", "treatment")]


@pytest.mark.parametrize("rest", [0, 0.01])
def test_one_patient_is_not_evidence_but_six_are(rest):
    table, _ = study(60)
    table["y"] = (table["x4"] == table["x4"].min()) + rest * table["x5"]
    assert flagged(table) == {}
    table["y"] = (table.index < 6) * 1
    assert flagged(table.assign(note=table["y"])) == {"note": "outcome"}


def test_what_was_measured_after_quitting_is_flagged(reference):
    table = dtr.read_table(reference / "nhefs.csv").drop(columns="seqn")
    found = flagged(table, treatment="qsmk", outcome="wt82_71")
    assert found == {"wt82": "outcome", "smkintensity82_71": "treatment"}


def test_a_true_confounder_is_not_flagged_for_one_late_death(reference):
    table = dtr.read_table(reference / "haartdat.csv")
    layout = dtr.Long("patient", "fuptime", "haartind", "event", outcome_from="last")
    assert "cd4.sqrt" not in {flag.variable for flag in build_cohort(table, layout).flags}


def test_a_column_that_marks_the_last_interval_is_flagged():
    rng = np.random.default_rng(0)
    rows = [
        (patient, k, k + 1, rng.integers(2), rng.integers(2), ends and died, ends and not died)
        for patient in range(300)
        for n, died in [(rng.integers(1, 9), bool(rng.integers(2)))]
        for k in range(n)
        for ends in [k == n - 1]
    ]
    table = pd.DataFrame(rows, columns=["id", "start", "stop", "a", "fever", "event", "gone"])
    layout = dtr.Long("id", "start", "a", dtr.Survival("stop", "event", horizon=6))
    flags = build_cohort(table, layout).flags
    assert [flag.variable for flag in flags] == ["gone"] and "follow-up ends" in flags[0].message
