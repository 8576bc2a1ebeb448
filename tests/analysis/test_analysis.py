"""The one object behind the library, the command line and the pages."""

from collections import Counter
from dataclasses import replace

import pytest

import dtr
from dtr.analysis import shortcuts
from dtr.analysis.analysis import Analysis
from dtr.cohort.cohort import build_cohort
from dtr.regime import stages
from dtr.regime.methods import METHODS
from tests.samples import LONG, long_table

HIGH = dtr.Protocol([([("lactate", ">", 2)], 1)], otherwise=0)
SETTINGS = dtr.Settings(trees=20, repeats=1)


@pytest.fixture(scope="module")
def cohort():
    return build_cohort(long_table(1000), LONG)


@pytest.fixture
def fitted(monkeypatch):
    """How many nuisance models, trees and forests have been fitted."""
    count = Counter()

    def counting(name, fit):
        return lambda *args, **named: count.update([name]) or fit(*args, **named)

    monkeypatch.setattr(stages, "fit_nuisance", counting("nuisance", stages.fit_nuisance))
    for name in ("ct", "cf"):
        method = METHODS[name]
        monkeypatch.setitem(METHODS, name, replace(method, learner=counting(name, method.learner)))
    return count


def ask_everything(analysis):
    return [
        analysis.regime.recommend(long_table(20)).to_dict(),
        analysis.compare(),
        analysis.compare(fixed=True),
        analysis.check(),
        analysis.drivers().to_dict(),
        analysis.evaluate(HIGH),
        analysis.table_one(),
        analysis.subgroups(["age"]),
    ]


def test_nothing_is_fitted_twice_even_across_settings(cohort, fitted):
    analysis = Analysis(cohort, SETTINGS, threads=1)
    ask_everything(analysis)
    # For each of two steps: one adjustment, a tree for everyone and for five folds, and a forest.
    assert fitted == {"nuisance": 2, "ct": 12, "cf": 2}
    ask_everything(analysis)
    analysis.with_settings(method="cf").regime  # noqa: B018
    assert fitted == {"nuisance": 2, "ct": 12, "cf": 2}
    other = analysis.with_settings(min_leaf=30)
    other.compare()
    ask_everything(other.with_settings(min_leaf=10))
    assert fitted == {"nuisance": 2, "ct": 24, "cf": 2}


@pytest.mark.parametrize(
    "change", [{"min_propensity": 0.3}, {"min_leaf": 250}, {"seed": 1}, {"shared": True}]
)
def test_shared_work_changes_no_result(cohort, warm, change):
    alone = shortcuts.compare(cohort, replace(SETTINGS, **change), fixed=True, threads=1)
    assert warm.with_settings(**change).compare(fixed=True) == alone != warm.compare(fixed=True)


@pytest.fixture(scope="module")
def warm(cohort):
    analysis = Analysis(cohort, SETTINGS, threads=1)
    analysis.compare(fixed=True)
    return analysis


def test_a_settled_answer_builds_on_the_provisional_one(cohort, fitted):
    provisional = Analysis(cohort, SETTINGS, threads=1)
    provisional.held_out()
    settled = provisional.with_settings(repeats=3).held_out()
    assert fitted == {"nuisance": 3 * 2, "ct": 3 * 5 * 2}
    assert settled.splits[0] is provisional.held_out().splits[0]


def test_an_answer_can_be_looked_up_without_starting_work(warm, fitted):
    assert warm.if_known(Analysis.compare) is warm.compare()
    assert warm.with_settings(max_depth=2).if_known(Analysis.compare) is None and not fitted


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda c: Analysis(long_table(9)), "cohort must be a dtr.Cohort.*from_table"),
        (lambda c: shortcuts.fit(c, {"min_leaf": 5}), "settings must be a dtr.Settings"),
        (lambda c: shortcuts.compare(c, fixed="no"), "fixed must be True or False"),
        (lambda c: shortcuts.check(c, threads="2"), "threads must be a whole number"),
        (lambda c: shortcuts.drivers(c, progress=True), "progress must be a function"),
        (lambda c: shortcuts.fit(c, cancel=True), "cancel must be a threading.Event"),
        (lambda c: shortcuts.evaluate(c, "always"), "must be a dtr.Protocol or a dtr.Regime"),
        (lambda c: Analysis(c).with_settings(leaf=5), "no setting 'leaf'.*min_leaf"),
    ],
)
def test_a_slip_names_the_argument_and_the_remedy(cohort, slip, message):
    with pytest.raises(dtr.DataError, match=message):
        slip(cohort)
