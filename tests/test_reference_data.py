"""Third-party files, and the answers that other tools give for them."""

from dataclasses import replace

import numpy as np
import pytest

import dtr
from dtr.evaluation.value.estimators import Decisions, estimate
from dtr.present.rules.rules import coefficients
from tests.samples import REFERENCE_LAYOUTS, REFERENCE_SIZES, STUDY_LAYOUTS, reference_cohort


@pytest.mark.parametrize("name", REFERENCE_LAYOUTS)
def test_every_file_loads_fits_and_compares(reference, name):
    table, cohort = reference_cohort(reference, name)
    assert (cohort.n_patients, cohort.n_steps) == REFERENCE_SIZES[name]
    if name == "framingham":  # cigarettes a day give smoking away, and leave nobody supported
        cohort = dtr.Cohort.from_table(table.drop(columns="CIGPDAY"), cohort.layout)
    for method in ("ct", "cf"):
        advice = dtr.fit(cohort, dtr.Settings(method=method, trees=50)).recommend(table)
        assert advice["id"].nunique() == cohort.n_patients
        assert advice["effect"].notna().any()
    result = dtr.compare(cohort)
    assert result.patients == cohort.followed.sum() and result.verdict != "worse"
    assert (result.verdict == "cannot tell") == bool(result.reason)


def test_real_icu_records_support_rules_only_in_the_first_two_hours(reference):
    _, cohort = reference_cohort(reference, "eicu_hourly")
    assert np.isnan(cohort.histories.treatments[:, 0]).sum() == 521
    assert (cohort.histories.treatments == 1).any(axis=1).sum() == 331
    assert cohort.outcome.mean() == pytest.approx(2.779, abs=5e-4)
    assert not cohort.schema.variables["age"].levels
    assert "740 entries such as '> 89'" in cohort.notes[0]
    assert [rule.model is not None for rule in dtr.fit(cohort).rules] == [True] * 2 + [False] * 8


@pytest.mark.parametrize("confidence", [0.95, 0])
def test_never_advising_against_ventilation_removes_the_gain_from_withholding(
    reference, confidence
):
    table, cohort = reference_cohort(reference, "eicu_hourly")
    unguarded = {"confidence": confidence, "hidden_confounding": 0}
    free, barred = (dtr.Settings(never_advise=values, **unguarded) for values in ([], [0]))
    result = dtr.compare(cohort, free)
    assert result.tone == "caution" and "mostly from withholding" in " ".join(result.warnings)
    result = dtr.compare(cohort, barred)
    assert result.verdict != "better" and not any(step.withheld for step in result.differences)
    assert dtr.fit(cohort, barred).recommend(table)["treat"].dropna().all()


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
    found = dict(coefficients(regime, regime.rules[1]))
    names = ("Constant", "X one step earlier", "Care one step earlier: Treatment", "X")
    assert [found[name].value for name in names] == pytest.approx(second, abs=tolerance)
    assert [e.value for _, e in coefficients(regime, regime.rules[0])] == pytest.approx(
        first, abs=tolerance
    )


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
    outcome, steps = table["Y"].to_numpy(float), []
    for step, (history, arm, advice) in enumerate(zip(histories, arms, regime, strict=True), 1):
        chance, ones = table[arm].groupby(history).transform("mean"), np.ones(len(table))
        given, propensity = table[arm].to_numpy(int), np.column_stack([1 - chance, chance])
        rows = table.index.to_numpy()
        steps.append(Decisions(step, rows, given, advice * ones, propensity, outcome, ones))

    def cell_means(index, y):
        cells = (table.assign(y=y)["y"].where(table[arms[index]] == arm) for arm in (0, 1))
        untreated, treated = (cell.groupby(histories[index]).transform("mean") for cell in cells)
        return np.column_stack([untreated, treated])

    terms = estimate(np.ones(len(table)), 2, steps, cell_means)
    assert (outcome + terms.sequential).mean() == pytest.approx(mean, abs=0.005)


def compared(reference, name, without=None, outcome=None, **changes):
    """A study with its fixed regimes. `without` drops an arm; `outcome` alters the outcome."""
    table, layout = dtr.read_table(reference / f"{name}.csv"), STUDY_LAYOUTS[name]
    if without:
        table = table[table[layout.treatments[0]] != without]
    if outcome:
        changes["outcome"] = replace(layout.outcome, **outcome)
    return dtr.compare(dtr.Cohort.from_table(table, replace(layout, **changes)), fixed=True)


def error(estimate):
    return (estimate.upper - estimate.lower) / 3.92


def within_an_error(estimate, published):
    return abs(estimate.value - published) <= error(estimate)


@pytest.mark.parametrize(("name", "published"), [("nhefs", 3.44), ("indo_rct", -0.078)])
def test_the_contrast_is_the_published_effect(reference, name, published):
    contrast = compared(reference, name).contrast
    assert within_an_error(contrast, published) and contrast.clear


@pytest.mark.parametrize(("cluster", "published"), [("school", 2.65), (None, 1.55)])
def test_clustering_by_school_widens_the_contrast(reference, cluster, published):
    result = compared(
        reference, "star_kindergarten", "regular+aide", treated="small", cluster=cluster
    )
    assert error(result.contrast) == pytest.approx(published, rel=0.1)
    assert within_an_error(result.contrast, 7.73)


@pytest.mark.parametrize(
    ("name", "measure", "everyone", "arms"),
    [
        ("colon_death", "mean", 1370.2, {"Obs": 1339.07, "Lev": 1322.95, "Lev+5FU": 1450.51}),
        ("colon_death", "survival", 0.5644, {"Obs": 0.5257, "Lev": 0.5354, "Lev+5FU": 0.6340}),
        ("pbcseq", "mean", 1551.66, {0: 1527.98, 1: 1574.62}),
        ("pbcseq", "survival", 0.7117, {0: 0.7031, 1: 0.7198}),
        ("rotterdam", "mean", 1617.86, {}),
        ("rotterdam", "survival", 0.7435, {}),
    ],
)
def test_survival_is_kaplan_and_meiers(reference, name, measure, everyone, arms):
    result = compared(reference, name, outcome={"measure": measure})
    assert within_an_error(result.observed, everyone)
    assert all(within_an_error(result.fixed[arm].outcome, mean) for arm, mean in arms.items())
    if len(arms) == 2:
        assert within_an_error(result.contrast, arms[1] - arms[0])


def test_the_colon_trial_puts_the_combination_first_and_never_advises_levamisole_alone(reference):
    means = {
        arm: found.outcome.value for arm, found in compared(reference, "colon_death").fixed.items()
    }
    assert max(means, key=means.get) == "Lev+5FU"
    assert within_an_error(
        compared(reference, "colon_death", "Lev", treated="Lev+5FU").contrast, 111.44
    )
    table, cohort = reference_cohort(reference, "colon_death")
    assert set(dtr.fit(cohort).recommend(table)["option"].dropna()) == {"Lev+5FU"}


def test_hormone_therapy_gains_what_a_causal_survival_forest_finds(reference):
    assert compared(reference, "rotterdam").contrast.value == pytest.approx(94, abs=57)


def test_antiretroviral_therapy_is_not_found_harmful(reference):
    table, cohort = reference_cohort(reference, "haartdat")
    settings = dtr.Settings(shared=True)
    assert dtr.compare(cohort, settings).contrast.upper > 0
    assert dtr.fit(cohort, settings).recommend(table)["treat"].dropna().all()
    ungated = dtr.fit(cohort, replace(settings, confidence=0)).recommend(table)["treat"].dropna()
    assert len(ungated) > 1000 and ungated.mean() > 0.5


def test_small_classes_come_first(reference):
    found = compared(reference, "star_kindergarten").fixed
    published = {"regular": 483.20, "regular+aide": 482.80, "small": 490.93}
    assert all(within_an_error(found[arm].outcome, mean) for arm, mean in published.items())
    assert [arm for arm in found if found[arm].gain.lower > 0] == ["small"]


@pytest.mark.parametrize(
    ("months", "published"),
    [
        (12, [0.407, 0.437, 0.439, 0.487]),
        (24, [0.218, 0.194, 0.231, 0.254]),
    ],
)
def test_the_leukaemia_trial_gives_its_four_embedded_regimes(reference, months, published):
    found = compared(reference, "calgb8923", outcome={"horizon": months}).fixed
    assert sorted(found) == [(f"induction {a}", f"consolidation {b}") for a in "AB" for b in "AB"]
    assert [found[key].outcome.value for key in sorted(found)] == pytest.approx(published, abs=0.03)


def test_without_adjustment_the_embedded_regimes_are_those_of_weighted_risk_sets(reference):
    found = compared(
        reference, "calgb8923", ignore=["age", "race", "sex", "wbc"], missing_codes={}
    ).fixed
    survival = [found[key].outcome.value for key in sorted(found)]
    assert survival == pytest.approx([0.218, 0.194, 0.231, 0.254], abs=0.015)
