"""Third-party files, and the answers that other tools give for them."""

from dataclasses import replace

import numpy as np
import pytest

import dtr
from dtr.evaluation.estimators import Decisions, estimate
from dtr.present.rules import coefficients
from tests.samples import REFERENCE_LAYOUTS, REFERENCE_SIZES, reference_cohort


@pytest.mark.parametrize("name", REFERENCE_LAYOUTS)
def test_every_file_loads_fits_and_compares(reference, name):
    table, cohort = reference_cohort(reference, name)
    assert (cohort.n_patients, cohort.n_steps) == REFERENCE_SIZES[name]
    for method in ("ct", "cf"):
        advice = dtr.fit(cohort, dtr.Settings(method=method, trees=50)).recommend(table)
        assert advice["id"].nunique() == cohort.n_patients
        assert advice["treat"].notna().any()
    result = dtr.compare(cohort)
    assert result.lower <= result.gain <= result.upper
    assert (result.verdict == "cannot tell") == bool(result.reason)


def test_real_icu_records_support_rules_only_in_the_first_two_hours(reference):
    _, cohort = reference_cohort(reference, "eicu_hourly")
    assert np.isnan(cohort.histories.treatments[:, 0]).sum() == 521
    assert (cohort.histories.treatments == 1).any(axis=1).sum() == 331
    assert cohort.outcome.mean() == pytest.approx(2.779, abs=5e-4)
    assert not cohort.schema.variables["age"].levels
    assert "740 entries such as '> 89'" in cohort.notes[0]
    assert [rule.model is not None for rule in dtr.fit(cohort).rules] == [True] * 2 + [False] * 8
    assert any("mostly from withholding" in text for text in dtr.compare(cohort).warnings)


def test_framingham_leaks_are_flagged_and_late_values_stay_late(reference):
    table, cohort = reference_cohort(reference, "framingham")
    flags = {flag.variable: flag.kind for flag in cohort.flags}
    assert (flags["TIMEDTH"], flags["CIGPDAY"]) == ("outcome", "treatment")
    assert not {"AGE", "SYSBP", "SEX", "BMI"} & set(flags)
    names = [{f.variable.name for f in cohort.schema.features(step, 3)} for step in (1, 2, 3)]
    assert ["HDLC" in step for step in names] == [False, False, True]
    patterns = np.unique(cohort.histories.present, axis=0, return_counts=True)[1]
    assert patterns.tolist() == [447, 57, 724, 3206]
    medicated = dtr.Cohort.from_table(table, replace(cohort.layout, treatment="BPMEDS"))
    assert (np.isnan(medicated.histories.treatments) & medicated.histories.present).sum() == 593


def test_a_legitimate_near_copy_of_the_outcome_can_be_kept(reference):
    table, cohort = reference_cohort(reference, "bmi")
    assert [flag.variable for flag in cohort.flags] == ["month4BMI"]
    kept = dtr.Cohort.from_table(table, replace(cohort.layout, keep=["month4BMI"]))
    assert (kept.flags, kept.schema.blocks[2]) == ((), ("month4BMI",))


def test_responders_keep_their_missing_value(reference):
    _, cohort = reference_cohort(reference, "adhd")
    assert np.isnan(cohort.histories.blocks[2][:, cohort.schema.blocks[2].index("o21")]).sum() == 51


@pytest.mark.parametrize(
    ("method", "second", "first", "tolerance"),
    [
        ("qlearning", (0.985496, 0.191707, -0.043422, 2.199842), (1.103044, 2.740167), 1e-5),
        ("dwols", (1.053936, 0.290010, 0.108107, 0.735606), (1.158844, 1.526295), 0.01),
        ("gestimation", (1.049797, 0.320823, 0.114152, 0.761887), (1.161846, 1.555738), 0.01),
    ],
)
def test_linear_methods_match_dtrreg(reference, method, second, first, tolerance):
    _, cohort = reference_cohort(reference, "two_stage")
    regime = dtr.fit(cohort, dtr.Settings(method=method, min_propensity=0))
    found = dict(coefficients(regime, 2))
    names = ("Constant", "X one step earlier", "Care one step earlier: Treatment", "X")
    assert [found[name].value for name in names] == pytest.approx(second, abs=tolerance)
    assert [e.value for _, e in coefficients(regime, 1)] == pytest.approx(first, abs=tolerance)


def test_the_forest_agrees_with_the_truth_with_grf_and_with_econml(reference):
    table, cohort = reference_cohort(reference, "grf_one_step")
    ours, theirs = (
        dtr.fit(cohort, dtr.Settings(method=method)).recommend(table)["effect"]
        for method in ("cf", "econml")
    )
    assert np.sqrt(np.mean((ours - table["true_effect"]) ** 2)) <= 0.26
    assert np.corrcoef(ours, table["grf_effect"])[0, 1] >= 0.97
    assert np.corrcoef(ours, theirs)[0, 1] >= 0.97
    assert np.mean((ours - theirs) ** 2) < np.mean((theirs - table["true_effect"]) ** 2)


@pytest.mark.parametrize(
    ("regime", "mean"), [((0, 0), 6.27), ((0, 1), 7.76), ((1, 0), 15.45), ((1, 1), 8.24)]
)
def test_saturated_models_give_the_trials_fixed_regime_means(reference, regime, mean):
    table = dtr.read_table(reference / "codiacs.csv")
    histories, arms = [np.zeros(len(table)), 2 * table["A1"] + table["O2"]], ["A1", "A2"]
    steps = [
        Decisions(
            table.index.to_numpy(),
            table[arm].to_numpy(float),
            np.full(len(table), float(advice)),
            table[arm].groupby(history).transform("mean").to_numpy(),
        )
        for history, arm, advice in zip(histories, arms, regime, strict=True)
    ]

    def cell_means(index, y):
        cells = (table.assign(y=y)["y"].where(table[arms[index]] == arm) for arm in (0, 1))
        untreated, treated = (cell.groupby(histories[index]).transform("mean") for cell in cells)
        return np.column_stack([untreated, treated - untreated])

    terms = estimate(table["Y"].to_numpy(float), steps, cell_means)
    assert terms.sequential.mean() == pytest.approx(mean, abs=0.005)
