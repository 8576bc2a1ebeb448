"""One step's rule: a model of the effect, and the checks that leave a patient to usual care."""

import math
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from dtr.arrays import Bools, Floats, Ints
from dtr.cohort.histories import UNSEEN
from dtr.learners.causal_tree import TreeModel
from dtr.learners.design import Score
from dtr.learners.linear import LinearModel
from dtr.learners.problem import Model


class Why(IntEnum):
    """Why a patient is left to usual care. Where several hold, the highest is given."""

    ADVISED = 0
    UNSUPPORTED = 1
    MISSING = 2
    UNSEEN_CATEGORY = 3
    NO_RULE = 4


@dataclass(frozen=True, eq=False)
class Advice:
    benefit: Floats  # the effect in the good direction; NaN at a step with no rule
    treat: Floats  # 1, 0, or NaN for usual care
    why: Ints


@dataclass(frozen=True)
class Counts:
    treated: int
    untreated: int
    supported_treated: int
    supported_untreated: int


@dataclass(frozen=True, eq=False)
class Groups:
    """Patients ranked by out-of-bag benefit, and the benefit measured in each group."""

    edges: Floats
    effect: Floats
    error: Floats


@dataclass(frozen=True, eq=False)
class Rule:
    counts: Counts
    categorical: Bools  # these four have an entry for each feature of the history
    complete: Bools  # never missing in training
    low: Floats
    high: Floats
    min_benefit: float
    min_propensity: float
    propensity: Score | None = None  # log-odds of treatment; None where an arm is empty
    model: Model | None = None  # None: the whole step is usual care
    summary: TreeModel | None = None  # imitates a model that is not itself a tree
    agreement: float | None = None  # the share of advised patients on whom the two agree
    groups: Groups | None = None

    @property
    def tree(self) -> TreeModel | None:
        """The tree to show: the model itself, or else its summary."""
        return self.model if isinstance(self.model, TreeModel) else self.summary

    @property
    def score_limit(self) -> float:
        """Decisions are supported while the log-odds of treatment stay within this of zero."""
        return support_limit(self.min_propensity)

    @property
    def used(self) -> Ints:
        """The features that the effect model reads."""
        if isinstance(self.model, TreeModel):
            return np.unique(self.model.tree.column[self.model.tree.splits])
        if isinstance(self.model, LinearModel):
            return np.unique(self.model.score.design.column)
        return np.arange(0 if self.model is None else len(self.complete))

    @property
    def inputs(self) -> Ints:
        """The features that the effect model or the support check reads."""
        if self.model is None or self.propensity is None or self.min_propensity == 0:
            return self.used
        return np.union1d(self.used, self.propensity.design.column)

    @property
    def required(self) -> Ints:
        """The features for which the effect model has never seen a gap."""
        return self.used[self.complete[self.used]]

    def readable(self) -> "Rule":
        """The rule that can be written down: this one, or for a forest its summary tree."""
        if isinstance(self.model, TreeModel | LinearModel):
            return self
        return replace(self, model=self.summary, summary=None, groups=None)

    def known(self, x: Floats) -> Floats:
        """The history with unseen categories as missing values, which is how models take them."""
        return np.where((x == UNSEEN) & self.categorical, np.nan, x)

    def outside(self, x: Floats) -> Bools:
        """The numbers, among those that the effect model reads, beyond their training range."""
        read = np.isin(np.arange(x.shape[1]), self.used) & ~self.categorical
        return np.asarray(read & ((x < self.low) | (x > self.high)))

    def advise(self, x: Floats) -> Advice:
        if self.model is None or self.propensity is None:
            nothing = np.full(len(x), np.nan)
            return Advice(nothing, nothing, np.full(len(x), Why.NO_RULE))
        known = self.known(x)
        why = np.zeros(len(x), np.int64)
        if self.min_propensity > 0:
            why[np.abs(self.propensity.predict(known)) > self.score_limit] = Why.UNSUPPORTED
        why[np.isnan(x[:, self.required]).any(axis=1)] = Why.MISSING
        categories = self.inputs[self.categorical[self.inputs]]
        why[(x[:, categories] == UNSEEN).any(axis=1)] = Why.UNSEEN_CATEGORY
        benefit = self.model.predict(known) if len(x) else np.empty(0)
        return Advice(benefit, np.where(why == 0, benefit > self.min_benefit, np.nan), why)


def support_limit(min_propensity: float) -> float:
    return math.log((1 - min_propensity) / min_propensity) if min_propensity else math.inf
