"""Further outcomes, ordered ones, the two that are made unasked, and slips in a layout."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import dtr
from dtr.cohort.cohort import build_cohort
from dtr.cohort.layout import Ordered
from dtr.storage.layouts import layout_from_json

N = 600
_rng = np.random.default_rng(2)
TABLE = pd.DataFrame(
    {
        "id": np.arange(N),
        "age": _rng.integers(20, 90, N),
        "drug": _rng.integers(0, 2, N),
        "y": _rng.normal(size=N).round(2),
        "bleed": _rng.choice(["Yes", "No"], N, p=[0.2, 0.8]),
        "fracture": _rng.integers(0, 2, N),
        "days": _rng.exponential(50, N).round(2) + 0.01,
        "status": _rng.choice(["alive", "relapse", "death"], N),
    }
)
TABLE["grade"] = np.minimum(_rng.integers(0, 3, N) + TABLE["drug"] * _rng.integers(0, 2, N), 2)
WIDE = dtr.Wide("drug", [["age"]], outcome="y", id="id")
RELAPSE = dtr.Survival("days", "status", 40, competing="death", censored="alive")


def cohort_of(table=TABLE, **changes):
    return build_cohort(table, replace(WIDE, **changes))


def of_kind(cohort, kind):
    return [note for note in cohort.notes if getattr(note, "kind", "") == kind]


def test_a_further_outcome_is_that_outcome_on_the_same_patients_and_never_a_covariate():
    named = {"other_outcomes": {"Bleed": "lower"}, "negative_controls": "fracture"}
    cohort = cohort_of(baseline=["bleed", "fracture"], **named)
    assert list(cohort.schema.variables) == ["age"]
    roles = {name: outcome.role for name, outcome in cohort.schema.others.items()}
    assert roles == {"bleed": "further", "fracture": "negative control"}
    alone = cohort_of(outcome="bleed", higher_is_better=False)
    assert cohort.for_outcome("bleed").digest == alone.digest
    assert cohort.digest != cohort_of().digest
    with pytest.raises(dtr.DataError, match=r"no further outcome 'stroke'. It has 'bleed'"):
        cohort.for_outcome("stroke")


def test_in_a_long_table_an_event_counts_from_any_row_and_a_score_from_after_the_first():
    later = TABLE.assign(
        day=1, drug=TABLE["fracture"], bleed="No", score=TABLE["age"].where(TABLE["id"] > 9)
    )
    table = pd.concat([TABLE.assign(day=0, score=0), later])[
        ["id", "day", "drug", "y", "bleed", "score"]
    ]
    layout = dtr.Long(
        "id", "day", "drug", "y", other_outcomes={"bleed": "lower", "score": "higher"}
    )
    cohort = build_cohort(table, layout)
    assert not cohort.schema.variables
    np.testing.assert_array_equal(cohort.for_outcome("bleed").outcome, TABLE["bleed"] == "Yes")
    np.testing.assert_array_equal(cohort.for_outcome("score").outcome, later["score"])


@pytest.mark.parametrize(
    "levels",
    [
        ("worse", "Same", "better"),
        ("2_Poor", "10_Good", "11_Best"),
        ("NYHA II", "NYHA III", "NYHA IV"),
        ("<5", "5-10", "over 10"),
        ("None", "mild", "Severe"),
    ],
)
def test_an_ordered_effect_is_the_chance_of_doing_better_less_that_of_doing_worse(levels):
    cohort = cohort_of(TABLE.assign(y=np.array(levels)[TABLE["grade"]]), outcome=Ordered("y"))
    outcome, treated = cohort.schema.outcome, TABLE["drug"].to_numpy() == 1
    assert (outcome.kind, outcome.levels) == ("ordered", levels)
    np.testing.assert_array_equal(cohort.outcome, np.take(outcome.scores, TABLE["grade"]))
    pairs = np.sign(
        np.subtract.outer(*(TABLE["grade"].to_numpy()[arm] for arm in (treated, ~treated)))
    )
    effect = cohort.outcome[treated].mean() - cohort.outcome[~treated].mean()
    assert effect == pytest.approx(pairs.mean()) and effect > 0.1


def test_levels_are_listed_where_their_order_cannot_be_read():
    table = TABLE.assign(colour=np.array(["red", "amber", "green"])[TABLE["grade"]])
    with pytest.raises(dtr.DataError, match="List them from lowest to highest"):
        cohort_of(table, outcome=Ordered("colour"))
    with pytest.raises(dtr.DataError, match=r"'green' in row .* not among its levels"):
        cohort_of(table, outcome=Ordered("colour", ["red", "amber"]))
    listed = Ordered("colour", ["black", "RED", "amber", "green"])
    for changes in ({"outcome": listed}, {"other_outcomes": {listed: "higher"}}):
        cohort = build_cohort(table, layout_from_json(replace(WIDE, **changes).to_json()))
        cohort = cohort.for_outcome("colour") if cohort.others else cohort
        assert cohort.schema.outcome.levels == ("black", "red", "amber", "green")
        np.testing.assert_allclose(cohort.outcome, cohort_of(outcome=Ordered("grade")).outcome)


def test_the_streptomycin_trial_is_read_as_ordered_unasked(reference):
    table = dtr.read_table(reference / "strep_tb.csv")
    cohort = build_cohort(table, dtr.Wide("arm", [["gender"]], outcome="radiologic_6m"))
    level = np.searchsorted(cohort.schema.outcome.scores, cohort.outcome) + 1
    means = pd.Series(level).groupby(cohort.histories.treatments[:, 0]).mean()
    assert means.round(2).tolist() == [3.13, 4.67]


@pytest.mark.parametrize(
    ("changes", "worst"),
    [({}, "min"), ({"higher_is_better": False}, "max"), ({"outcome": Ordered("grade")}, "min")],
)
def test_having_no_outcome_is_an_outcome_and_its_composite_gives_the_worst(changes, worst):
    blank = TABLE["age"] > 80
    table = TABLE.assign(y=TABLE["y"].mask(blank), grade=TABLE["grade"].mask(blank))
    cohort = cohort_of(table, **changes)
    np.testing.assert_array_equal(cohort.for_outcome("no outcome").outcome, blank)
    assert cohort.schema.others["no outcome"].sign == -1
    composite = cohort_of(table, **changes, **cohort.composite.remedies[0].changes)
    filled = table.fillna(table[["y", "grade"]].agg(worst))
    assert composite.digest == cohort_of(filled, **changes).digest and not composite.others


def test_a_competing_event_is_an_outcome_that_the_first_event_censors():
    cohort = cohort_of(outcome=RELAPSE)
    rival = cohort.for_outcome("competing event")
    death = dtr.Survival("days", "status", 40, "survival", censored=["alive", "relapse"])
    assert rival.digest == cohort_of(outcome=death).digest
    assert rival.schema.outcome.label == "freedom from death"
    composite = cohort_of(**{"outcome": RELAPSE, **cohort.composite.remedies[0].changes})
    np.testing.assert_array_equal(composite.follow_up.event, TABLE["status"] != "alive")
    assert not composite.others and composite.composite is None
    later = cohort_of(
        TABLE.assign(days=TABLE["days"] + (TABLE["status"] == "death")), outcome=RELAPSE
    )
    assert later.digest == cohort.digest and later.key != cohort.key


@pytest.mark.parametrize(
    ("name", "values", "changes", "asked"),
    [
        ("death_28d", (0, 1), {}, True),
        ("hospMortality", ("no", "yes"), {}, True),
        ("result", ("Alive", "Died"), {}, True),
        ("result", ("1_Home", "2_Ward", "3_Dead"), {}, True),
        ("result", ("1_Dead", "2_Ward", "3_Home"), {"higher_is_better": False}, True),
        ("result", ("1_Dead", "2_Ward", "3_Home"), {}, False),
        ("death_28d", (0, 1), {"higher_is_better": False}, False),
        ("death_free", (0, 1), {}, False),
        ("died", ("no", "yes"), {"event": "no"}, False),
        ("months_to_death", (3, 4, 9), {}, False),
    ],
)
def test_a_direction_that_aims_at_death_is_questioned(name, values, changes, asked):
    table = TABLE.assign(**{name: np.resize(values, N)})
    notes = of_kind(cohort_of(table, outcome=name, **changes), "direction")
    assert len(notes) == asked
    for note in notes:
        assert not of_kind(cohort_of(table, outcome=name, **note.remedies[0].changes), "direction")


@pytest.mark.parametrize(
    ("names", "ended", "going"),
    [(("Y1", "Y2"), 1, 0), (("dead_30d", "dead_90d"), "Yes", "No"), (("alive1", "alive2"), 0, 1)],
)
def test_an_outcome_that_is_blank_after_an_earlier_event_had_the_event(names, ended, going):
    early, late = TABLE["age"] > 75, TABLE["fracture"] == 1
    whole = TABLE.assign(**{names[0]: np.where(early, ended, going)})
    whole[names[1]] = pd.Series(np.where(early | late, ended, going)).mask(TABLE["age"] < 23)
    cohort = cohort_of(whole.assign(**{names[1]: whole[names[1]].mask(early)}), outcome=names[1])
    assert cohort.digest == cohort_of(whole, outcome=names[1]).digest
    assert of_kind(cohort, "earlier event")[0].columns == names[::-1]
    passing = whole.assign(
        **{names[1]: pd.Series(np.where(late, ended, going)).mask(TABLE["age"] > 80)}
    )
    assert not of_kind(cohort_of(passing, outcome=names[1]), "earlier event")


@pytest.mark.parametrize("spellings", [("dead.", "Dead"), ("Died,", "died"), ("dead.", "dead.")])
def test_a_status_may_end_with_a_full_stop(spellings):
    status = np.where(TABLE["fracture"], np.resize(spellings, N), "alive.")
    cohort = cohort_of(TABLE.assign(status=status), outcome=dtr.Survival("days", "status", 40))
    np.testing.assert_array_equal(cohort.follow_up.event, TABLE["fracture"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"higher_is_better": "False"}, "higher_is_better must be True or False"),
        ({"randomised": "no"}, "randomised must be True or False"),
        ({"carry_forward": "no"}, "carry_forward must be True or False"),
        ({"day_first": "no"}, "day_first must be True or False"),
        ({"max_steps": "3"}, "max_steps must be a whole number"),
        ({"labels": ["Age"]}, "labels must map"),
        ({"unit": 3}, "unit must be text"),
        ({"outcome": ["days", "status"]}, "dtr.Survival"),
        ({"outcome": None}, "outcome must be the name of a column"),
        ({"id": TABLE["id"]}, "id takes the name of a column"),
        ({"covariates": ["age", "grade"]}, "one list for each step"),
        ({"other_outcomes": ["bleed"]}, "other_outcomes must map.*which way is better"),
        ({"other_outcomes": {"bleed": "less"}}, "must be one of 'higher', 'lower'"),
        ({"other_outcomes": {RELAPSE: "higher"}}, "can only be the first outcome"),
        ({"other_outcomes": {"y": "lower"}}, "both as the outcome and as a further outcome"),
        ({"other_outcomes": {"status": "lower"}}, "Derive a yes/no column"),
        ({"outcome": Ordered("grade"), "event": 2}, "ordered outcome, so it has no event"),
        ({"outcome": RELAPSE, "missing_outcome": "worst"}, "cannot be given the worst"),
        (
            {"outcome": dtr.Survival("days", "age", 9), "covariates": [[]]},
            "'age' has 70.*perhaps 'status'.*age > 0",
        ),
    ],
)
def test_a_slip_is_refused_by_the_arguments_name(changes, message):
    with pytest.raises(dtr.DataError, match=message):
        cohort_of(**changes)


def test_from_table_names_what_it_was_given_and_a_lone_name_is_a_list():
    for given, message in [
        (("cohort.csv", WIDE), "dtr.read_table"),
        ((TABLE, {"outcome": "y"}), "dtr.Long or a dtr.Wide, not a dict"),
    ]:
        with pytest.raises(dtr.DataError, match=message):
            dtr.Cohort.from_table(*given)
    with pytest.raises(dtr.DataError, match=r"limits must be a dtr.Limits"):
        dtr.Cohort.from_table(TABLE, WIDE, limits=100)
    assert dtr.Wide("drug", "age", outcome="y", id="id", randomised=np.int64(0)) == WIDE
