"""One decision's rule: a model of the effects, and the checks that can leave it unused."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from dtr.arrays import Bools, Floats, Ints, any_in_row
from dtr.cohort.decisions import Decision
from dtr.cohort.histories import UNSEEN
from dtr.cohort.schema import Feature
from dtr.learners.effects.causal_tree import TreeModel
from dtr.learners.effects.linear import LinearModel
from dtr.learners.effects.ranking import Ranking
from dtr.learners.inference.evidence import Gate, Groups, Why
from dtr.learners.problem import Model
from dtr.regime.support import Portrait, Support

FAR = 0.5  # of the training range: a value further outside it than this is questioned; judged


@dataclass(frozen=True, eq=False)
class Advice:
    """Options count within the decision's own list. Larger is better."""

    effects: Floats  # a column for each option, against the first; NaN where there is no rule
    advantage: Floats  # of `leaning`, over the usual mix
    leaning: Ints  # the option that looks best, advised or not
    why: Ints
    group: Ints  # the patient's row in the rule's groups

    @property
    def choice(self) -> Floats:
        """The advised option, or NaN for usual care."""
        return np.where(self.why == Why.ADVISED, self.leaning, np.nan)


@dataclass(frozen=True, eq=False)
class TypedTree(TreeModel):
    """Its advice is a protocol's, whatever the evidence in its groups. A threshold that includes
    its own value, as in `<= 93`, has the next larger float for its edge."""

    typed: ClassVar[bool] = True
    tuned_on: str | None = None  # as in a Protocol


@dataclass(frozen=True, eq=False)
class Rule:
    """One decision's advice. Ask `own_tree`, `formula` and `typed` what its model is."""

    decision: Decision
    features: tuple[Feature, ...]  # the columns of a history
    n_read: int  # the model reads this many of them; the rest are for the support check alone
    counts: Ints  # of training rows, for each option
    supported_counts: Ints
    needs_value: Bools  # these three have an entry for each feature
    low: Floats
    high: Floats
    gate: Gate
    support: Support | None = None  # None where there is nothing to compare
    portraits: tuple[Portrait, ...] = ()  # of those whom the support check turns away
    model: Model | None = None  # None: the whole decision is usual care
    ranking: Ranking | None = None  # the gate of a model that is neither a tree nor linear
    summary: TreeModel | None = None  # stands in for a model that is not itself a tree
    agreement: float | None = None  # the share of supported patients on whom the two agree
    advised_counts: Ints | None = None  # of training rows advised each option; None in older files

    @property
    def own_tree(self) -> TreeModel | None:
        """The model, if it is itself a tree."""
        return self.model if isinstance(self.model, TreeModel) else None

    @property
    def formula(self) -> LinearModel | None:
        """The model, if it is linear."""
        return self.model if isinstance(self.model, LinearModel) else None

    @property
    def typed(self) -> bool:
        """Whether the advice is a protocol's, and was not learned."""
        return self.model is not None and self.model.typed

    @property
    def tree(self) -> TreeModel | None:
        """The tree to show: the model itself, or else its summary."""
        return self.own_tree or self.summary

    @property
    def groups(self) -> Groups | None:
        """The groups on whose evidence the model's own advice rests."""
        holder = self.own_tree or self.formula or self.ranking
        return None if holder is None else holder.groups

    def with_groups(self, groups: Groups) -> "Rule":
        """The rule with other `groups`."""
        if holder := self.own_tree or self.formula:
            return replace(self, model=replace(holder, groups=groups))
        return replace(self, ranking=self.ranking and replace(self.ranking, groups=groups))

    @property
    def categorical(self) -> Bools:
        return np.array([bool(feature.variable.levels) for feature in self.features], bool)

    @property
    def used(self) -> Ints:
        """The features that the effect model reads."""
        return np.arange(0) if self.model is None else self.model.columns(self.n_read)

    @property
    def inputs(self) -> Ints:
        """The features that the effect model or the support check reads."""
        if self.model is None or self.support is None:
            return self.used
        return np.union1d(self.used, self.support.inputs)

    @property
    def required(self) -> Ints:
        """The features without which nobody is advised. A tree asks only for those on the way."""
        if self.own_tree and self.own_tree.stops_at_gaps:
            return self.used[:0]
        return self.used[self.needs_value[self.used]]

    def readable(self) -> "Rule":
        """The rule that can be written down: this one, or for a forest its summary tree."""
        if self.model is None or self.own_tree or self.formula:
            return self
        return replace(self, model=self.summary, summary=None, ranking=None, advised_counts=None)

    def known(self, x: Floats) -> Floats:
        """The history with unseen categories as missing values, which is how models take them."""
        return np.where((x == UNSEEN) & self.categorical, np.nan, x)

    def outside(self, x: Floats) -> Bools:
        """The numbers, among those that the effect model reads, beyond their training range."""
        read = np.isin(np.arange(x.shape[1]), self.used) & ~self.categorical
        return np.asarray(read & ((x < self.low) | (x > self.high)))

    def far_outside(self, x: Floats) -> Bools:
        """The numbers that are probably errors, among all that the rule or its check reads."""
        measured = np.array([feature.role == "value" for feature in self.features], bool)
        read = np.isin(np.arange(x.shape[1]), self.inputs) & measured & ~self.categorical
        with np.errstate(invalid="ignore"):  # a column that was never recorded has no range
            slack = np.where(self.high > self.low, FAR * (self.high - self.low), np.inf)
            return np.asarray(read & ((x < self.low - slack) | (x > self.high + slack)))

    def advise(self, x: Floats) -> Advice:
        """For rows of histories, with every check."""
        if self.model is None or self.support is None or len(x) == 0:
            effects = np.full((len(x), max(len(self.counts), 2)), np.nan)
            leaning = np.zeros(len(x), np.int64)
            return Advice(effects, effects[:, 0], leaning, np.full(len(x), Why.NO_RULE), leaning)
        known = self.known(x)
        advice = self.checked(self.judge(known), x, self.support.open_options(known))
        categories = self.inputs[self.categorical[self.inputs]]
        advice.why[(x[:, categories] == UNSEEN).any(axis=1)] = Why.UNSEEN_CATEGORY
        return advice

    def judge(self, x: Floats, effects: Floats | None = None) -> Advice:
        """The model and its gate, before any other check. `effects` stand in for a forest's."""
        x = x[:, : self.n_read]
        if tree := self.own_tree:
            groups, group = tree.groups, tree.leaf_of(x)
            effects, mix = groups.effect[group], groups.mix[group]
            leaning, why = groups.choice[group], groups.why[group]
        elif formula := self.formula:
            effects, mix = formula.predict(x) if effects is None else effects, formula.mix
            leaning, why = formula.judge(x, effects, self.gate)
            group = leaning
        else:
            assert self.model is not None and self.ranking is not None
            effects = self.model.predict(x) if effects is None else effects
            groups, group = self.ranking.groups, self.ranking.group_of(effects, self.gate)
            leaning, why = groups.choice[group], groups.why[group]
            mix = self.supported_counts / self.supported_counts.sum()
        advantage = effects[np.arange(len(x)), leaning] - np.einsum("...j,...j->...", effects, mix)
        return Advice(effects, advantage, leaning, why, group)

    def checked(self, advice: Advice, x: Floats, is_open: Bools) -> Advice:
        """Advice after the support check, and the check for missing values."""
        why = advice.why.copy()
        closed = ((why == Why.ADVISED) | (why == Why.SIGNAL)) & ~is_open[
            np.arange(len(x)), advice.leaning
        ]
        why[closed | ~any_in_row(is_open)] = Why.UNSUPPORTED
        why[np.isnan(x[:, self.required]).any(axis=1)] = Why.MISSING
        return replace(advice, why=why)
