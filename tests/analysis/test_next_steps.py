"""Whether other rules would do better, how steady these are, and what a trial of them needs."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import ttest_ind

import dtr
from dtr.analysis import sensitivity
from dtr.evaluation.explore.trial_size import patients_needed
from dtr.work import Work
from tests.evaluation.cohorts import ONCE, one_step


def trial(effect, n=3000, **layout):
    random = np.random.default_rng(0)
    x, treated = random.normal(size=(n, 4)), random.random(n) < 0.5
    outcome = treated * effect(x) + random.normal(size=n)
    return dtr.Analysis(
        one_step(x, treated, outcome, randomised=True, **layout), replace(ONCE, trees=50)
    )


def test_a_rule_that_follows_a_sum_is_offered_in_place_of_the_tree_and_only_then():
    rival = trial(lambda x: x.sum(axis=1) / 2).rival()
    assert rival.change == {"method": "dwols"} and rival.advantage.lower > 0
    assert trial(lambda x: np.sign(x[:, 0])).rival() is None


def test_the_size_of_a_trial_is_the_textbooks():
    """Half a standard deviation needs 64 an arm for 80% power, and 86 for 90% (Cohen's tables)."""
    assert (patients_needed(0.5, 1), patients_needed(-1, 2, 0.9)) == (128, 172)


def test_trials_of_the_proposed_size_find_the_gain_as_often_as_stated():
    analysis, random = trial(lambda x: 0.6 + 0 * x[:, 0], n=20_000), np.random.default_rng(1)
    size = analysis.trial_size()
    shape = (4000, size.patients // 2)
    usual = 0.6 * (random.random(shape) < 0.5) + random.normal(size=shape)
    found = ttest_ind(0.6 + random.normal(size=shape), usual, axis=1).pvalue < 0.05
    assert found.mean() == pytest.approx(0.8, abs=0.05) and size.cautious > size.patients
    assert analysis.spread() == pytest.approx(1, abs=0.02)


def test_resamples_keep_clusters_whole(monkeypatch):
    site, drawn = np.arange(600) % 30, []
    analysis, learn = trial(lambda x: x[:, 0], n=600, clusters=site), sensitivity.learn
    monkeypatch.setattr(sensitivity, "learn", lambda *args: drawn.append(args[3]) or learn(*args))
    sensitivity.stability(analysis.cohort, analysis.settings, 3, Work(threads=1))
    shares = np.array([np.bincount(analysis.cohort.cluster, own) / 20 for own in drawn])
    assert set(shares.ravel()) == {0, 1} and (shares.sum(axis=1) == 20).all()
