import re
from dataclasses import replace

import numpy as np
import pytest

import dtr
from dtr.export.formats import FORMATS
from dtr.export.patients import recommendations
from dtr.learners.inference.evidence import Why
from dtr.present.rules import coverage, drawing, leaves, overview, rules
from dtr.present.rules.conditions import step_tree
from dtr.present.rules.sentences import sentences
from dtr.regime.recursion import learn
from dtr.work import Work
from tests.present.readers import Drawing
from tests.present.regimes import QUICK, learned, never_stopped, three_drugs, trial
from tests.samples import LONG, long_table


def stairs(va, vb):
    return np.select([va < 83, va < 86, va < 89, va < 92, va < 96], [20, 14, 8, 3, -3], -9)


def test_sibling_rules_with_one_recommendation_merge_and_fold():
    tree = step_tree(learned(stairs), 1)
    said = [s.text for s in sentences(tree) if s.option is not None]
    assert len(tree.leaves()) > 4 and len(said) < len(tree.leaves())
    assert said[-1].endswith("Do not treat") and "below 92" in " ".join(said)
    whole, folded = (Drawing(drawing.dot(tree, folded=f)).boxes for f in (False, True))
    assert len(folded) < len(whole) and any("groups, folded" in text for text in folded.values())


def test_a_tree_with_only_a_root_says_so_and_gives_the_overall_effect():
    regime = learned(lambda va, vb: 1, min_leaf=600)
    lead = rules.lead(regime, regime.rules[0])
    assert lead.startswith("No subgroup was found") and "Treatment raises Y by" in lead


@pytest.mark.parametrize("method", ["ct", "cf", "dwols"])
def test_the_caution_on_withholding_goes_only_with_advice_that_is_given(method):
    cohort, settings = trial(lambda va, vb: -1, 1000), replace(QUICK, method=method)
    harmful = dtr.fit(cohort, replace(settings, hidden_confounding=0))
    barred = dtr.fit(cohort, replace(settings, hidden_confounding=0, never_advise=[0]))
    mixed = learned(lambda va, vb: np.sign(va - 89.5), 1000, method=method)
    guarded = dtr.fit(cohort, settings)  # the records say nothing, so nothing is withheld
    assert rules.lead(guarded, guarded.rules[0]).startswith("Nobody is advised. There is a signal")
    for regime, cautioned in ((harmful, True), (barred, False), (mixed, False)):
        for name in ("sentences", "card", "csv", "json"):
            assert (b"Never withhold" in FORMATS[name].write(regime)) == cautioned
        rows = recommendations(regime, cohort.histories)
        warned = rows.iloc[:, -1].str.contains("Never withhold")
        assert (warned == (rows["treat"].eq(False).fillna(False) & cautioned)).all()


def test_a_grey_leaf_keeps_its_effect_interval_and_counts():
    tree = step_tree(learned(lambda va, vb: 3.0 * (va < 90)), 1)
    *_, grey = (t for t in Drawing(drawing.dot(tree)).boxes.values() if "no clear evidence" in t)
    assert re.search(r"Effect \S+ \(−\S+ to \+\S+\) [\d,]+ treated, [\d,]+ untreated", grey)


def test_the_patients_needed_follow_the_usual_power_formula():
    regime = learned(lambda va, vb: 0, n=400, min_leaf=80)
    (rule,) = regime.rules
    effect, error = rule.tree.groups.difference(0)
    needed = re.search(r"roughly ([\d,]+) patients", rules.patients_to_settle(regime, rule))[1]
    assert rule.tree.groups.why[0] == Why.NO_EVIDENCE
    assert int(needed.replace(",", "")) == pytest.approx(
        400 * (2.8 * error / effect) ** 2, rel=0.06
    )


def test_the_first_box_says_who_is_not_covered_and_its_printed_score_is_exact():
    table = long_table(1500).dropna()
    cohort = dtr.Cohort.from_table(table, LONG)
    regime = dtr.fit(cohort, replace(QUICK, min_propensity=0.25))
    rule, _, x, advice = next(regime.advise(cohort.histories, 1))
    boxes = Drawing(drawing.dot(step_tree(regime, 1))).boxes
    assert next(iter(boxes.values())) == coverage.QUESTION
    assert re.search(r"For \d+%, .* got treatment\W.* lactate is at least", boxes["uncovered"])
    score = coverage.score_table(rule, regime.schema).set_index("Term").iloc[:, 0].astype(float)
    values, total = dict(zip((f.key for f in rule.features), x.T, strict=True)), score["Constant"]
    for term, weight in score.drop("Constant").items():
        name, _, level = term.partition(": ")
        own = values[name]
        total += weight * (
            own == regime.schema.variables[name].levels.index(level) if level else own
        )
    ends = re.search(r"from (\S+) to (\S+)\.", coverage.score_sentences(rule, regime.schema)[1])
    covered = (float(ends[1]) <= total) & (total <= float(ends[2]))
    assert (covered == (advice.why != Why.UNSUPPORTED)).all() and not covered.all()


def test_a_leaf_of_several_options_gives_their_outcomes_and_names_its_rivals():
    layout = dtr.Wide(["drug"], [["marker"]], outcome="score", id="id")
    regime = dtr.fit(dtr.Cohort.from_table(three_drugs(), layout), QUICK)
    tree, names = step_tree(regime, 1), regime.schema.treatment.levels
    findings, (low, high) = leaves.Findings.of(tree), tree.leaves()
    outcomes = {names[k]: e.value for k, e in findings.by_node[low.node].outcomes.items()}
    assert outcomes == pytest.approx({"A": 5, "B": 7, "C": 7}, abs=0.25) and list(outcomes) == list(
        "ABC"
    )
    assert findings.rivals(low) in ("B cannot be told from C", "C cannot be told from B")
    assert names[high.option] == "A" and not findings.rivals(high)


def test_a_shared_rule_never_prints_a_switch_that_is_never_open():
    regime = dtr.fit(never_stopped(), replace(QUICK, shared=True))
    first, *advice, last = sentences(step_tree(regime, 1))
    assert "Always if latest care was Treatment" in first.evidence
    assert [s.text for s in advice] == [
        "Start if marker is at least 5",
        "Keep as is if marker is below 5, and latest care was No treatment or none yet",
    ]
    assert last.text == "Otherwise usual care"
    card = FORMATS["card"].write(regime).decode()
    assert "<b>Start</b> if marker is at least 5" in card and "<b>Stop" not in card


def test_the_overview_gives_the_shares_that_recommend_gives():
    table = long_table(1500)
    fit = learn(dtr.Cohort.from_table(table, LONG), QUICK, Work())
    treat = fit.regime.recommend(table).groupby("step")["treat"].agg(lambda t: t.sum() / len(t))
    for traces, tolerance in ((fit.traces, 0.005), (None, 0.05)):
        rows = overview.overview(fit.regime, traces)
        assert [row.shares[1] for row in rows] == pytest.approx(treat.tolist(), abs=tolerance)
    assert rows[0].advice.startswith("Do not treat if lactate is below")


def test_one_rule_is_suggested_only_where_many_steps_give_little_advice():
    for patients, shared, suggested in (
        (120, False, True),
        (120, True, False),
        (2500, False, False),
    ):
        fit = learn(never_stopped(patients), replace(QUICK, shared=shared), Work())
        rows = overview.overview(fit.regime, fit.traces)
        assert overview.suggests_sharing(fit.regime, rows) == suggested


def test_a_group_with_nobody_to_compare_shows_no_effect():
    regime = learned(lambda va, vb: 3.0 * (va < 90))
    tree = step_tree(regime, 1)
    empty = next(leaf for leaf in tree.ends.values() if leaf.gap)  # no value is ever missing
    findings = leaves.Findings.of(tree)
    assert findings.effect(empty) == "too few patients to compare"
    assert not re.search(
        r"\d", leaves.finding_sentence(findings.by_node[empty.node], regime.schema)
    )
