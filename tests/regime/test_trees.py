"""What the readable tree finds, how steady it is, and what it shows of the splits that it left."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import dtr
from benchmarks.claims import one_step
from benchmarks.rules import Run, shaped, simulated, two_seeds
from benchmarks.scenarios.rules import shaped_effect
from dtr.analysis.leaf_sizes import steady_sizes
from dtr.learners.effects import causal_tree
from dtr.learners.inference.evidence import Signal, Why
from dtr.regime import repeats, stages
from dtr.regime.recursion import learn
from dtr.simulation.catalogue import SCENARIOS
from dtr.work import Work

ONCE = dtr.Settings(repeats=1, hidden_confounding=0)


def means(task, run, count, figure):
    found = [task(replace(run, seed=seed)) for seed in range(count)]
    return [np.mean([own[name][figure] for own in found]) for name in run.analyses]


def test_looking_ahead_finds_a_crossed_effect_that_the_greedy_tree_misses():
    ahead, greedy = means(shaped, Run("crossed", ("ct once", "greedy once")), 6, "gain")
    assert ahead > 0.8 and greedy < ahead - 0.15


def test_a_small_harmed_group_is_seldom_told_to_treat():
    assert means(shaped, Run("harmed tail", ("ct once",)), 10, "harmed")[0] < 0.3


def test_the_sets_of_a_many_level_category_are_no_subgroups_and_hide_none():
    random = np.random.default_rng(0)
    for strength, expected in [(0, [])] * 4 + [(0.35, ["x"])]:
        x, treated = random.normal(size=2000), random.random(2000) < 0.5
        table = pd.DataFrame({"x": x, "month": random.integers(45, size=2000), "A": treated})
        table["Y"] = strength * treated * np.sign(x) + random.normal(size=2000)
        layout = dtr.Wide(["A"], [["x", "month"]], outcome="Y", categorical=["month"])
        rule = learn(dtr.Cohort.from_table(table, layout), ONCE, Work()).regime.rules[0]
        assert [rule.features[j].key for j in rule.used] == expected


def test_a_clean_step_is_one_question():
    random = np.random.default_rng(0)
    x, treated = random.uniform(0, 10, (3000, 3)), random.random(3000) < 0.5
    cohort = one_step(x, treated, treated * np.sign(x[:, 0] - 5) + random.normal(size=3000))
    model = learn(cohort, ONCE, Work()).regime.rules[0].tree
    assert model.tree.column.tolist() == [0, -1, -1]
    assert [branch.node for branch in model.pruned] == [1, 2]
    for branch in model.pruned:
        assert (branch.groups.why == Why.NO_EVIDENCE).all()
        assert (
            branch.groups.counts.sum(axis=0).tolist() == model.groups.counts[branch.node].tolist()
        )
    fewest = model.groups.counts[1:].min()
    sizes = [5, 20, 200, int(fewest * 1.2), 2000]
    assert steady_sizes(cohort, ONCE, Work(), sizes) == ((5, 200),)


@pytest.mark.slow
def test_repeats_make_two_seeds_agree_and_lose_no_gain(monkeypatch):
    monkeypatch.setattr(repeats, "MOST_REPEATS", 9)
    found = [two_seeds(Run("two-step-trial", ("ct once", "ct"), seed=seed)) for seed in range(20)]
    once, repeated = (
        {k: np.mean([own[name][k] for own in found]) for k in found[0][name]} for name in found[0]
    )
    assert repeated["agree"] > max(0.78, once["agree"]) and repeated["gain"] > once["gain"]
    assert repeated["covered"] / repeated["leaves"] > 0.88


@pytest.mark.slow
def test_ten_steps_of_noise_seldom_get_any_advice():
    assert means(simulated, Run("no-effect", ("ct once",), 1000), 25, "any")[0] <= 0.24


def test_advice_that_most_splits_do_not_give_is_a_signal(monkeypatch):
    """Of three splits, one is made to advise treatment, one no treatment, and one nothing."""
    grow, wanted = causal_tree._grown, iter([1, 0, None])

    def disagreeing(*arguments):
        (model, shaper), option = grow(*arguments), next(wanted)
        why = np.full_like(model.groups.why, Why.NEVER_ADVISED if option is None else Why.ADVISED)
        groups = replace(model.groups, choice=np.full_like(why, option or 0), why=why)
        return replace(model, groups=groups), shaper

    cohort, settings = shaped_effect("constant", 0), replace(ONCE, repeats=3, min_leaf=500)
    assert learn(cohort, settings, Work()).regime.rules[0].groups.why.tolist() == [Why.ADVISED]
    monkeypatch.setattr(causal_tree, "_grown", disagreeing)
    groups = learn(cohort, settings, Work(threads=1)).regime.rules[0].groups
    assert groups.signal_of(0) == Signal.UNSTEADY


def test_small_cohorts_get_most_repeats_and_large_or_published_analyses_one(monkeypatch):
    monkeypatch.setattr(repeats, "MOST_REPEATS", 9)
    small, middling, large = (SCENARIOS["linear"].simulate(n).cohort() for n in (200, 3000, 8000))
    assert [repeats.for_rules(c, dtr.Settings()) for c in (small, middling, large)] == [9, 3, 1]
    assert repeats.at_most(small, dtr.Settings(min_propensity=0)) == 1
    assert repeats.at_most(large, dtr.Settings(repeats=4)) == 4
    few = SCENARIOS["ventilation"].simulate(1500).cohort()  # its comparison gets more
    counts = (repeats.for_rules, repeats.for_comparison, repeats.at_most)
    assert [count(few, dtr.Settings()) for count in counts] == [1, 5, 21]


def test_the_provisional_answer_is_the_first_split_and_its_models_serve_again(monkeypatch):
    cohort, work, fitted = shaped_effect("sum", 0), Work(threads=1).with_memo(), []
    fit = stages.fit_nuisance
    monkeypatch.setattr(stages, "fit_nuisance", lambda *given: fitted.append(1) or fit(*given))
    first, three = learn(cohort, ONCE, work), replace(ONCE, repeats=3)
    same = replace(learn(cohort, three, work, split=0).regime, settings=ONCE)
    assert same.to_bytes() == first.regime.to_bytes()
    learn(cohort, three, work)
    assert len(fitted) == 3
