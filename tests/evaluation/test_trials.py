"""Real trials with harms and ordered outcomes, against their plain counts."""

import pytest

import dtr

pytestmark = pytest.mark.filterwarnings("ignore::dtr.DataWarning")


def near(found, published):
    """Within one standard error."""
    return abs(found.value - published) <= (found.upper - found.lower) / 3.92


@pytest.fixture(scope="module")
def heparin(reference):
    layout = dtr.Wide(
        ["heparin"],
        [[]],
        ["AGE", "SEX", "RDELAY", "RCONSC", "RSBP", "RATRIAL", "STYPE"],
        outcome="ISC14",
        higher_is_better=False,
        derive={"heparin": "RXHEP != 'N'"},
        other_outcomes={"H14": "lower", "NCB14": "lower"},
        randomised=True,
    )
    return dtr.Analysis(dtr.Cohort.from_table(dtr.read_table(reference / "ist.csv"), layout))


@pytest.mark.slow
def test_heparin_prevents_fewer_strokes_than_it_causes(heparin):
    result = heparin.compare()
    stroke, bleed = result.others["H14"], result.others["NCB14"]
    assert near(result.contrast, -0.0052) and near(result.ratio, 0.77)
    assert (
        near(stroke.contrast, 0.0081) and near(stroke.ratio, 2.93) and near(bleed.contrast, 0.0367)
    )
    assert result.harms == ("H14", "NCB14") and result.tone == "caution"
    table = heparin.subgroups(["RATRIAL"]).set_index(["variable", "level"])
    assert table["effect"]["RATRIAL", "Y"] == pytest.approx(-0.012, abs=0.0046)
    assert table["effect"]["RATRIAL", "N"] == pytest.approx(-0.0037, abs=0.0023)


@pytest.mark.slow
def test_with_both_kinds_of_stroke_weighted_alike_heparin_is_advised_for_almost_nobody(heparin):
    def treated(weight):
        regime = heparin.with_settings(trade_off={"H14": weight}).regime
        return (regime.choose(heparin.cohort.histories, 1) == 1).mean()

    assert (
        treated(1)
        < 0.02
        < treated(0)
        == (heparin.regime.choose(heparin.cohort.histories, 1) == 1).mean()
    )


def test_streptomycin_is_clearly_better_on_the_ordered_outcome(reference):
    baseline = ["gender", "baseline_condition", "baseline_temp", "baseline_cavitation"]
    layout = dtr.Wide(["arm"], [[]], baseline, outcome="radiologic_6m", randomised=True)
    result = dtr.compare(dtr.Cohort.from_table(dtr.read_table(reference / "strep_tb.csv"), layout))
    assert result.outcome.kind == "ordered" and result.contrast.lower > 0
    assert result.verdict == "better"
    means = {k: sum(n * p for n, p in enumerate(shares, 1)) for k, shares in result.levels.items()}
    assert (means["always"], means["never"]) == pytest.approx((4.67, 3.13), abs=0.25)
