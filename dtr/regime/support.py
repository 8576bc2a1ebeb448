"""The support check: which options were really open to a patient. It is a logistic score, so that
it can be exported beside a tree."""

from dataclasses import dataclass

import numpy as np

from dtr.arrays import Bools, Floats, Ints
from dtr.learners.engine.trees import grow_tree
from dtr.learners.regression.design import Score
from dtr.learners.regression.logistic import expit, fit_multinomial, log_odds
from dtr.learners.sample import Sample, thinned

RARE_SWITCH = 0.01  # of the decisions that follow one treatment: rarer, and it is never advised
MOST_STEPS = 4  # thresholds in the score: few enough to print
STEP = 20.0  # the squared z at which a threshold joins the score: beyond chance over all cuts
MOST_SCORED = 100_000  # rows; these two bound the time
PORTRAYED = 20_000


@dataclass(frozen=True, eq=False)
class Support:
    """An option is open while its log-odds against the rest are at least `least`. A decision is
    supported while two options are open, and only an open one is advised."""

    scores: tuple[Score, ...]  # each later option's log-odds against the first, on one design
    least: Floats  # a column for each option: -inf is always open, inf never
    state: int | None = None  # the feature whose level picks the row of `least`; else one row

    @property
    def scored(self) -> bool:
        """Whether the scores matter."""
        return bool(np.isfinite(self.least).any())

    @property
    def inputs(self) -> Ints:
        columns = self.scores[0].design.column if self.scored else np.empty(0, np.int64)
        return np.union1d(columns, [] if self.state is None else [self.state]).astype(np.int64)

    def log_odds(self, x: Floats) -> Floats:
        return log_odds(np.column_stack([score.predict(x) for score in self.scores]))

    def bounds(self, x: Floats) -> Floats:
        if self.state is None:
            return np.broadcast_to(self.least, (len(x), self.least.shape[1]))
        return self.least[np.nan_to_num(x[:, self.state], nan=-1).astype(int)]

    def open_options(self, x: Floats, odds: Floats | None = None) -> Bools:
        """None is open to a patient whose decision is not supported."""
        if odds is None:
            odds = self.log_odds(x) if self.scored else np.zeros((len(x), 1))
        found = np.asfortranarray(odds >= self.bounds(x))
        return found & (found.sum(axis=1, keepdims=True) > 1)


def fit_scores(sample: Sample) -> tuple[Score, ...]:
    """A logistic regression on the history, and on the few thresholds that it clearly misses.

    A line alone gives a fair chance of treatment to patients just beyond a firm criterion, such as
    "only with positive nodes", none of whom was ever treated.
    """
    sample = sample.take(thinned(len(sample), MOST_SCORED))
    design, terms, given = sample.design, sample.terms, sample.given
    beta = fit_multinomial(terms, given[:, 1:], sample.weight)
    for _ in range(MOST_STEPS):
        step = _missed_step(sample, expit(log_odds(beta[0] + terms @ beta[1:])))
        if step is None:
            break
        design = design.with_step(sample.x, *step)
        terms = design.standardised(sample.x)
        beta = fit_multinomial(terms, given[:, 1:], sample.weight)
    return tuple(design.score(column[0], column[1:]) for column in beta.T)


def _missed_step(sample: Sample, chance: Floats) -> tuple[int, float] | None:
    """The column and cut at which an option is most clearly given more or less than expected."""
    best, found = STEP, None
    left, variance = (sample.given - chance).T, (chance * (1 - chance)).T
    for j in np.flatnonzero(~sample.bins.categorical).tolist():
        code, size = sample.codes[:, j], int(np.diff(sample.bins.offsets)[j])
        for own, noise in zip(
            left[sample.n_options == 2 :], variance[sample.n_options == 2 :], strict=True
        ):
            sums, spread = (np.bincount(code, x, size)[1:].cumsum() for x in (own, noise))
            share = spread[:-1] / (spread[-1] + 1e-9)
            z2 = (sums[:-1] - share * sums[-1]) ** 2 / (spread[-1] * share * (1 - share) + 1)
            if z2.max(initial=0) > best:
                best, found = z2.max(), (j, float(sample.bins.edges[j][z2.argmax()]))
    return found


def least_log_odds(
    sample: Sample, state: int | None, min_propensity: float, fewest: int, dated: bool = False
) -> Floats:
    """Among K options the least chance is min_propensity * 2 / K. Under a shared rule it shrinks
    with how rare the option is after each last treatment, and counts decide instead.

    Where decisions are `dated`, short windows make every switch rare, so only its count matters.
    """
    if state is None:
        return _odds(np.full((1, sample.n_options), 2 * min_propensity / sample.n_options))
    counts, shares, chance = _after(sample, sample.x[:, state].astype(int), min_propensity)
    never = (counts < fewest) | (shares < (0 if dated else RARE_SWITCH))
    return np.where(never, np.inf, _odds(chance))


def least_for_switches(sample: Sample, last: Ints, min_propensity: float, fewest: int) -> Floats:
    """For one step of dated decisions, at which few patients start or stop. An option's least
    chance shrinks with its share after the last treatment where it is rarest, yet not too few."""
    counts, _, chance = _after(sample, last % (sample.n_options + 1), min_propensity)
    usual = 2 * min_propensity / sample.n_options
    return _odds(np.where(counts >= fewest, chance, usual).min(axis=0, keepdims=True))


def _after(sample: Sample, last: Ints, min_propensity: float) -> tuple[Floats, Floats, Floats]:
    """After each last treatment: each option's count, its share, and its least chance."""
    k = sample.n_options
    cell = last % (k + 1) * k + sample.treatment
    counts = np.bincount(cell, minlength=(k + 1) * k).reshape(-1, k).astype(float)
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    return counts, shares, 2 * min_propensity * np.minimum(shares, 1 / sample.n_options)


def _odds(chance: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return -np.log((1 - chance) / chance)


@dataclass(frozen=True)
class Portrait:
    """The one trait that best marks out the unsupported patients who mostly got one option."""

    option: int
    share: float  # of all the decision's patients
    column: int | None = None  # None where no one trait marks them out
    low: float | None = None  # a number is at least `low` and below `high`,
    high: float | None = None
    levels: tuple[int, ...] = ()  # or a category is among these,
    missing: bool = False  # or, if this is set, the value is missing
    having: float = 0.0  # the share of these patients who have the trait


def portraits(sample: Sample, supported: Bools, usual: Ints) -> tuple[Portrait, ...]:
    """The largest group first. `usual` is each row's likeliest option."""
    found = []
    for option in np.unique(usual[~supported]).tolist():
        own = ~supported & (usual == option)
        rows = np.flatnonzero(own | supported)
        rows = rows[thinned(len(rows), PORTRAYED)]
        # Both sides weigh the same, so that a small group's trait is still found.
        weight = np.where(own, 1 / own.mean(), 1 / max(supported.mean(), 1e-9))
        stats = np.column_stack([weight * own, weight, np.ones((len(own), 2))])
        tree, sums = grow_tree(sample.codes, sample.bins, stats, rows, 1, 1)
        portrait = Portrait(option, float(own.mean()))
        if len(tree.splits) and supported.any():
            first = bool(sums[1, 0] / sums[1, 1] > sums[2, 0] / sums[2, 1])
            portrait = _with_trait(
                portrait, sample, int(tree.column[0]), int(tree.mask[0]), first, own
            )
        found.append(portrait)
    return tuple(sorted(found, key=lambda portrait: -portrait.share))


def _with_trait(
    portrait: Portrait, sample: Sample, column: int, mask: int, first: bool, own: Bools
) -> Portrait:
    size = int(np.diff(sample.bins.offsets)[column])
    codes = [code for code in range(size) if bool(mask >> code & 1) == first]
    present = np.unique(sample.codes[own, column]).tolist()
    known, low, high = [code for code in codes if code], None, None
    levels: tuple[int, ...] = ()
    if sample.bins.categorical[column]:
        levels = tuple(code - 1 for code in known if code in present)
    elif known:
        cuts = [None, *sample.bins.edges[column][: size - 2].tolist(), None]
        low, high = cuts[known[0] - 1], cuts[known[-1]]
    having = float(np.isin(sample.codes[own, column], codes).mean())
    missing = 0 in codes and 0 in present
    if having < 0.5 or (known and not levels and low is None and high is None):
        return portrait
    return Portrait(portrait.option, portrait.share, column, low, high, levels, missing, having)
