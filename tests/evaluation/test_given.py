import json
from dataclasses import replace

import numpy as np
import pytest

import dtr
from benchmarks.protocols import Run, judged
from dtr.cli import main
from dtr.cohort.cohort import build_cohort
from dtr.evaluation import given
from dtr.evaluation.explore.thresholds import threshold_curve, thresholds_of
from dtr.protocol.from_regime import as_protocol
from dtr.simulation.catalogue import SCENARIOS
from dtr.storage.protocols import protocol_to_json
from dtr.work import Work
from tests.evaluation.cohorts import ONCE, once
from tests.samples import LONG, WIDE, long_table, wide_table

HIGH = dtr.Protocol([([("lactate", ">", 2)], 1)], otherwise=0)
ELSEWHERE = long_table(800, seed=1)


@pytest.fixture(scope="module")
def cohort():
    return build_cohort(long_table(1000), LONG)


@pytest.fixture(scope="module")
def regime(cohort):
    return dtr.fit(cohort, ONCE)


@pytest.mark.slow
@pytest.mark.parametrize("scenario", ["ventilation", "cancer", "three-drugs"])
def test_protocols_and_a_regime_from_elsewhere_are_judged_near_their_truth(scenario, monkeypatch):
    monkeypatch.setattr("benchmarks.protocols.FORWARD", 8000)
    found = judged(Run(scenario, seed=0, patients=2500))
    for name in {key.split("/")[0] for key in found if key.endswith("/truth")}:
        width = found[f"{name}/upper"] - found[f"{name}/lower"]
        assert abs(found[f"{name}/value"] - found[f"{name}/truth"]) < 0.75 * width
    assert found["harmful/upper"] < 0 < found["good/lower"]
    assert abs(found.get("peak", 94) - 94) <= 1


@pytest.mark.parametrize("randomised", [False, True])
def test_always_and_never_typed_agree_with_the_fixed_regimes(randomised):
    cohort = build_cohort(long_table(600), replace(LONG, randomised=randomised))
    fixed = dtr.compare(cohort, ONCE, fixed=True)
    always, never = dtr.Protocol([], otherwise=1), dtr.Protocol([([], 0)])
    for protocol, expected in ((never, fixed.never), (always, fixed.always)):
        result = dtr.evaluate(cohort, protocol, ONCE, against=never)
        assert vars(result.estimate) == pytest.approx(vars(expected.gain))
        assert result.overridden == pytest.approx(1 - expected.applied)
    assert result.advantage.value == pytest.approx(fixed.always.gain.value - fixed.never.gain.value)


def test_rules_shaped_by_these_patients_are_said_to_flatter(cohort, regime):
    for policy in (regime, as_protocol(regime)):
        result = dtr.evaluate(cohort, policy, ONCE)
        assert result.flattered and "flatters" in result.warnings[0] and result.tone == "caution"
        assert not dtr.evaluate(build_cohort(ELSEWHERE, LONG), policy, ONCE).flattered


def test_a_regime_follows_names_and_values_rather_than_codes(regime):
    expected = regime.recommend(ELSEWHERE)["treat"].astype(float).to_numpy().reshape(-1, 2)
    assert len(np.unique(expected[~np.isnan(expected)])) == 2
    spelled = ELSEWHERE.assign(drug=ELSEWHERE.drug.map({0: "no", 1: "yes"})).iloc[:, ::-1]
    spelled = spelled.rename(columns={"lactate": "lac"}).assign(therapy=spelled.therapy.str.upper())
    for cohort, columns, flipped in (
        (build_cohort(spelled, LONG), {"lactate": "lac"}, False),
        (build_cohort(wide_table(800, seed=1), WIDE), {}, False),
        (build_cohort(ELSEWHERE, replace(LONG, treated=[0])), {}, True),
    ):
        found = given.apply(regime, cohort, columns).choices
        np.testing.assert_array_equal(1 - found if flipped else found, expected)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (ELSEWHERE.drop(columns="lactate"), "turns on 'lactate', which this cohort lacks"),
        (ELSEWHERE.assign(lactate=ELSEWHERE.lactate * 9), "'lactate' averages.*another unit"),
        (ELSEWHERE.assign(lactate=ELSEWHERE.lactate / 2.5), "'lactate' averages.*another unit"),
        (ELSEWHERE[ELSEWHERE.visit == 1], "rules for 2 steps, and this cohort has 1"),
        (ELSEWHERE.assign(lactate=np.where(ELSEWHERE.lactate > 2, "high", "low")), "for a number"),
    ],
)
def test_what_does_not_match_is_named(regime, table, message):
    with pytest.raises(dtr.DataError, match=message):
        dtr.evaluate(build_cohort(table, LONG), regime, ONCE)


def test_sicker_patients_are_shown_to_differ_and_are_still_judged(regime):
    older = ELSEWHERE[ELSEWHERE.age > 60].drop(columns="platelets")
    result = dtr.evaluate(build_cohort(older, LONG), regime, ONCE)
    shift = result.shifts[0]
    assert shift.feature.key == "age" and shift.here == pytest.approx(older.age.mean())
    assert result.verdict == "better" and "lacks 'platelets'" in result.warnings[0]


def test_a_drug_that_is_rarely_started_is_pointed_to_one_rule_for_all_steps():
    random, n, steps = np.random.default_rng(0), 1200, 5
    table = long_table(n).drop_duplicates("patient")[["patient", "age", "score"]]
    table = table.loc[table.index.repeat(steps)].assign(visit=np.tile(np.arange(steps), n))
    table["drug"] = (random.random(n * steps) < 0.04).astype(int)
    table["drug"] = table.groupby("patient").drug.cummax()
    cohort, start = build_cohort(table, LONG), dtr.Protocol([([("age", ">", 50)], 1)])
    by_step = dtr.evaluate(cohort, start, ONCE)
    assert by_step.verdict == "cannot tell" and "(shared)" in " ".join(by_step.warnings)
    assert dtr.evaluate(cohort, start, once(shared=True)).overridden < 0.3 < by_step.overridden


def test_a_rule_that_nobody_comes_under_is_pointed_out(cohort):
    result = dtr.evaluate(cohort, dtr.Protocol([([("lactate", ">", 180)], 1)], 0), ONCE)
    assert "No patient in these records comes under rule 1" in result.warnings[0]


@pytest.mark.slow
def test_picking_the_best_threshold_from_noise_gains_nothing_on_held_out_patients():
    peaks, picked = [], []
    protocol = dtr.Protocol([([("spo2", "<", 93)], 1)], 0)
    for seed in range(12):
        cohort = replace(SCENARIOS["no-effect"], steps=1).simulate(800, seed).cohort()
        (threshold,) = thresholds_of(protocol, cohort)
        curve = threshold_curve(cohort, ONCE, protocol, threshold, Work().with_memo())
        peaks.append(max(gain.value for gain in curve.gains))
        picked.append(curve.picked.value)
    assert abs(np.mean(picked)) < np.mean(peaks) / 2


def test_the_command_judges_saves_and_validates(cohort, tmp_path, capsys):
    paths = {name: str(tmp_path / name) for name in ("here.csv", "there.csv", "p.json", "p.dtr")}
    long_table(1000).to_csv(paths["here.csv"], index=False)
    ELSEWHERE.rename(columns={"lactate": "lac"}).to_csv(paths["there.csv"], index=False)
    (tmp_path / "p.json").write_text(protocol_to_json(HIGH))
    roles = [
        "--id",
        "patient",
        "--time",
        "visit",
        "--treatment",
        "drug",
        "--outcome",
        "score",
        "--repeats",
        "1",
    ]
    command = ["evaluate", paths["p.json"], paths["here.csv"], *roles]
    assert main([*command, "--json", "--out", paths["p.dtr"]]) == 0
    assert json.loads(capsys.readouterr().out)["gain"] == pytest.approx(
        dtr.evaluate(cohort, HIGH, ONCE).gain
    )
    assert main([*command, "--against", paths["p.dtr"]]) == 0
    printed = capsys.readouterr().out
    assert "1. If lactate is above 2: Treat." in printed and "give the same advice" in printed
    elsewhere = ["evaluate", paths["p.dtr"], paths["there.csv"]]
    assert main(elsewhere) == 2 and "'lactate'" in capsys.readouterr().err
    assert main([*elsewhere, "--match", "lactate=lac"]) == 0
    assert "Better than observed care" in capsys.readouterr().out
