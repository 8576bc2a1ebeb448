"""The quick regression that carries later rules back to an earlier step."""

import numpy as np
import pytest

from dtr.learners.nuisance.cross_fitting import Nuisance
from dtr.learners.nuisance.refit import refitted
from dtr.learners.regression.ridge import ROUNDS, adaptive_ridge


def naive_ridge(x, y):
    scale, penalty = np.sqrt((x**2).mean(axis=0)), np.ones(x.shape[1])
    x = x / scale
    for _ in range(ROUNDS):
        inverse = np.linalg.inv(x.T @ x + np.diag(penalty))
        beta, used = inverse @ x.T @ y, 1 - penalty * np.diag(inverse)
        noise = ((y - x @ beta) ** 2).sum() / (len(y) - used.sum())
        penalty = np.clip(used * noise / beta**2, 1e-3, 1e6 * len(y))
    return beta / scale


def test_the_compiled_ridge_is_its_naive_twin():
    random = np.random.default_rng(0)
    x = random.normal(size=(300, 12)) * np.arange(1, 13)
    x[:, 5] = x[:, 4]  # which no plain regression could tell apart
    targets = [x[:, k] + 5 * random.normal(size=300) for k in (0, 4)]
    both = np.column_stack([x, *targets])
    found = adaptive_ridge((both.T @ both)[None], np.array([300]), targets=2)[0]
    assert found == pytest.approx(sum(naive_ridge(x, y) for y in targets), abs=1e-6)


def patients(chances, n=4000):
    random = np.random.default_rng(1)
    x, given = random.normal(size=(n, 6)), random.choice(len(chances), n, p=chances)
    expected, propensity = np.tile(x[:, :1], len(chances)), np.tile(chances, (n, 1))
    nuisance = Nuisance(given, np.ones(n), np.arange(n) % 5, propensity, expected, x, x)
    return nuisance, x, x[:, 0] + random.normal(size=n), random


@pytest.mark.parametrize("options", [2, 3])
def test_what_later_rules_add_is_found_under_each_option(options):
    nuisance, x, outcome, random = patients(np.full(options, 1 / options))
    truth = 1 + x[:, 1:2] * np.arange(options)
    later = truth[np.arange(len(x)), nuisance.treatment] + random.normal(size=len(x))
    added = refitted(nuisance, outcome, later) - nuisance.expected
    assert np.abs(added - truth).mean() < 0.1


def test_nothing_is_added_after_a_rare_start_that_leaves_no_later_decision():
    nuisance, x, outcome, random = patients([0.99, 0.01])
    truth = 20 * x[:, 1:].sum(axis=1)
    later = (truth + 30 * random.normal(size=len(x))) * (nuisance.treatment == 0)
    waiting, started = (refitted(nuisance, outcome, later) - nuisance.expected).T
    assert np.abs(started).mean() < 0.3 and np.abs(waiting - truth).mean() < 2
