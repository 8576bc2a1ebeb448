"""Who is treated and what outcome to expect, each row predicted by models that never saw it.

For each, one model starts from a line and one from trees, and the two are stacked.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from dtr.arrays import Array, Floats, Ints
from dtr.learners import tuning
from dtr.learners.engine.binning import find_bins
from dtr.learners.nuisance import boosting
from dtr.learners.nuisance.basis import Basis, ramps
from dtr.learners.regression.design import find_design
from dtr.learners.regression.logistic import expit, fit_logistic, fit_multinomial, log_odds
from dtr.learners.sample import Sample, chunks, thinned, winsorise
from dtr.work import Work


@dataclass(frozen=True, eq=False)
class Nuisance:
    """Matrices have a column for each option."""

    treatment: Ints
    weight: Floats
    fold: Ints
    propensity: Floats
    expected: Floats  # the outcome, under usual care at later steps
    terms: Array  # of all that is adjusted for, the weightiest first
    place: Array  # the weightiest plain columns, by which rows are near one another

    @staticmethod
    def averaged(fits: "list[Nuisance]") -> "Nuisance":
        """Of the same rows, over several sets of folds."""
        if not fits[1:]:
            return fits[0]
        propensity = np.mean([own.propensity for own in fits], axis=0)
        expected = np.mean([own.expected for own in fits], axis=0)
        return replace(fits[0], propensity=propensity, expected=expected)

    def take(self, rows: Ints) -> "Nuisance":
        return Nuisance(
            *(getattr(self, name).take(rows, axis=0) for name in self.__dataclass_fields__)
        )

    @cached_property
    def given(self) -> Floats:
        return np.eye(self.propensity.shape[1]).take(self.treatment, axis=0)


def fine_sample(x: Floats, basis: Basis, like: Sample) -> Sample:
    """Every column for the lines; for the trees the first ones, cut more finely than a rule is."""
    x, seen = np.asfortranarray(x), x[thinned(len(x), tuning.MAX_PATIENTS)]
    levels, for_trees = basis.levels, basis.for_trees
    bins = find_bins(seen[:, :for_trees], levels[:for_trees], tuning.FINE_BUCKETS)
    design = find_design(seen, levels)
    sample = replace(
        like, x=x[:, :0].copy(), bins=bins, codes=bins.encode(x[:, :for_trees]), design=design
    )
    vars(sample)["terms"] = terms = np.empty((len(x), len(design.column)), np.float32)
    for rows in chunks(len(x)):
        terms[rows[0] : rows[-1] + 1] = design.bounded(x[rows[0] : rows[-1] + 1], np.float32)
    return sample


def fit_nuisance(
    sample: Sample, outcome: Floats, fold: Ints, known: Floats | None, basis: Basis, work: Work
) -> Nuisance:
    """The propensity is `known` in a trial, and for a further outcome."""
    straight, first = basis.straight, len(basis.shapes)
    expected = _expected(sample, outcome, fold, straight, work)
    own = np.arange(len(sample)), sample.treatment
    # Both may turn on one score, more sharply than a sum of shapes can. So each model's
    # predictions, through a spline, are offered to both.
    links = _link(expected.mean(axis=1))
    propensity = _propensity(sample, fold, links, straight, work) if known is None else known
    if known is None:
        links = np.hstack([links, *(_link(chance) for chance in propensity.T[1:])])
    some = thinned(len(sample), 5 * tuning.MAX_PATIENTS)
    left = (winsorise(outcome) - expected[own])[some]
    if _explains(links[some], left):
        terms = np.column_stack([np.ones(len(links)), links, sample.given[:, 1:]])
        root = np.sqrt(sample.weight[some])
        beta = np.linalg.lstsq(terms[some] * root[:, None], left * root, rcond=1e-6)[0]
        split = 1 + links.shape[1]
        expected += (terms[:, :split] @ beta[:split])[:, None] + np.append(0.0, beta[split:])
    terms = np.ascontiguousarray(sample.terms[:, : tuning.REFITTED])
    plain = (sample.design.column >= first) & (sample.design.column < first + len(basis.columns))
    place = sample.terms[:, np.flatnonzero(plain & (sample.design.kind < 0))[: tuning.PLACES]]
    return Nuisance(sample.treatment, sample.weight, fold, propensity, expected, terms, place)


def _expected(sample: Sample, outcome: Floats, fold: Ints, straight: bool, work: Work) -> Floats:
    """Where only lines were found, and they leave trees little to add, one model is enough."""
    fit = partial(boosting.cross_fit, sample, outcome, fold, work)
    if straight:
        [models], [expected] = fit(boosting.LINE_FIRST)
        if np.median([len(model.trees.start) - 1 for model in models]) <= 2:
            return np.asarray(expected)
        [other] = fit(boosting.TREES_FIRST)[1]
    else:
        expected, other = fit(boosting.LINE_FIRST, boosting.TREES_FIRST)[1]
    own, change = (np.arange(len(sample)), sample.treatment), other - expected
    lever = sample.weight * change[own]
    share = lever @ (winsorise(outcome) - expected[own]) / (lever @ change[own] + 1e-100)
    return np.asarray(expected + np.clip(share, 0, 1) * change)


def _link(values: Floats) -> Floats:
    count = int(np.clip(len(values) // 300, 2, tuning.LINK_KNOTS))
    return ramps(values, np.unique(np.quantile(values, np.linspace(0.002, 0.998, count))))


def _explains(terms: Floats, left: Floats) -> bool:
    """Whether terms explain more of a residual than chance would, by a robust score test."""
    scores = (terms - terms.mean(axis=0)) * (left - left.mean())[:, None]
    total, k = scores.sum(axis=0), terms.shape[1]
    return k > 0 and total @ np.linalg.pinv(scores.T @ scores, 1e-9) @ total > k + 3 * np.sqrt(
        2 * k
    )


def _propensity(sample: Sample, fold: Ints, links: Floats, straight: bool, work: Work) -> Floats:
    given, n_options = sample.given, sample.n_options
    options = range(n_options == 2, n_options)  # of two, either tells the other
    some = thinned(len(sample), tuning.MAX_PATIENTS)
    start = fit_multinomial(sample.terms[some], given[some, 1:], sample.weight[some])
    scores, used = np.zeros((n_options, len(sample), 2)), np.zeros((fold.max() + 1, n_options))

    def line_first(k: int) -> None:
        out, rows = fold == k, boosting.training_rows(fold, k)
        train = sample.take(rows)
        beta = fit_multinomial(train.terms, given[rows, 1:], train.weight, start)
        held = np.flatnonzero(out)
        parts = [sample.terms[held[some]] @ beta[1:] for some in chunks(len(held))]
        inside, outside = (
            log_odds(beta[0] + t) for t in (train.terms @ beta[1:], np.vstack(parts))
        )
        for option in options:
            trees = boosting.refine_propensity(train, given[rows, option], inside[:, option])
            scores[option, out, 0] = outside[:, option] + trees.total(sample.codes[out])[:, 0]
            used[k, option] = len(trees.start) - 1

    def trees_first(k: int) -> None:
        out, rows = fold == k, boosting.training_rows(fold, k)
        train = replace(sample).take(rows)  # a copy, which has no terms to take
        for option in (k for k in options if not straight or np.median(used[:, k]) > 2):
            share = (given[rows, option].sum() + 0.5) / (len(rows) + 1)
            level = np.full(len(rows), np.log(share / (1 - share)))
            trees = boosting.refine_propensity(train, given[rows, option], level)
            scores[option, out, 1] = trees.total(sample.codes[out])[:, 0]

    for model in (line_first, trees_first):
        work.map(model, np.unique(fold).tolist())
    chance = np.zeros(given.shape)
    for option in options:
        chance[:, option] = _stacked(scores[option], links, given[:, option], sample.weight)
    if n_options == 2:
        chance[:, 0] = 1 - chance[:, 1]
    chance = np.maximum(chance, tuning.SUREST)
    return chance / chance.sum(axis=1, keepdims=True)


def _stacked(scores: Floats, links: Floats, given: Floats, weight: Floats) -> Floats:
    """A logistic regression on the models' log-odds, leaving out one that counts backwards."""
    scores, some = np.clip(scores, -12, 12), thinned(len(given), 5 * tuning.MAX_PATIENTS)
    while True:
        intercept, slopes = fit_logistic(scores[some], given[some], weight[some])
        if (slopes >= 0).all():
            break
        scores = np.delete(scores, slopes.argmin(), axis=1)
    score: Floats = intercept + scores @ slopes
    links = np.hstack([links, _link(score)])
    if _explains(links[some], (given - expit(score))[some]):
        terms = np.column_stack([scores, 4 * links])
        intercept, slopes = fit_logistic(terms[some], given[some], weight[some])
        score = intercept + terms @ slopes
    return expit(score)
