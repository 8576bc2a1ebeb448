"""If only some patients can be given a treatment: whom, and for what gain?"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dtr.arrays import Bools, Floats
from dtr.evaluation.value.evaluator import Evaluator
from dtr.evaluation.value.fixed import mean_gain, share_of_decisions
from dtr.evaluation.value.holdout import HeldOut
from dtr.evaluation.value.intervals import Estimate
from dtr.regime.rule import Rule
from dtr.regime.stages import Stages
from dtr.work import Work, serial_blas

SHARES = tuple(k / 10 for k in range(11))
DRAWS = 3  # of patients to treat at random, whose gains are averaged


@dataclass(frozen=True)
class Supply:
    """An entry for each of SHARES. Gains are over giving the option to nobody."""

    option: int
    eligible: float  # the share of decisions that could have gone either way, of which some get it
    ranked: tuple[Estimate, ...]
    at_random: tuple[Estimate, ...]
    advantage: tuple[Estimate, ...]  # of ranking over chance, paired by patient


@dataclass(frozen=True)
class Tier:
    """Patients whom a rule ranks alike."""

    node: int | None  # of its tree; None for a linear rule, whose patients are cut into SHARES
    share: float  # of the decision's eligible patients
    benefit: float  # the least that is predicted for them


def _priority(effects: Floats, is_open: Bools, option: int) -> tuple[Floats, Floats]:
    """The option's predicted benefit over the best other that is open, and that other."""
    others = np.where(is_open & ~np.isnan(effects), effects, -np.inf)
    others[..., option] = -np.inf
    best = others.max(axis=-1)
    benefit = np.where(is_open[..., option] & (best > -np.inf), effects[..., option] - best, np.nan)
    return benefit, others.argmax(axis=-1).astype(float)


def _places(evaluator: Evaluator, benefit: Floats, random: np.random.Generator) -> Floats:
    """Each patient's place in the queue, from 0 to 1. Predictions are ranked only against others
    from the same rule, and ties are drawn by lot."""
    found = np.full(benefit.shape, np.nan)
    for t, column in enumerate(benefit.T):
        for fold in np.unique(evaluator.fold):
            rows = random.permutation(np.flatnonzero((evaluator.fold == fold) & ~np.isnan(column)))
            rows = rows[np.argsort(-column[rows], kind="stable")]
            weight = evaluator.weight[rows]
            found[rows, t] = (np.cumsum(weight) - weight / 2) / (weight.sum() or 1.0)
    return found


def limited_supply(held_out: HeldOut, option: int, work: Work) -> Supply:
    """At each step the option goes to a share of the eligible, ranked by rules that never saw
    them. The rest of them get the best other option, and the ineligible get usual care."""
    evaluator = held_out.evaluator.first
    everyone = np.ones(held_out.choices.shape)
    options = range(evaluator.cohort.schema.n_options)
    is_open = np.stack([~np.isnan(evaluator.admitted(k * everyone)) for k in options], axis=-1)
    benefit, otherwise = _priority(held_out.splits[0].effects.astype(float), is_open, option)
    random = np.random.default_rng([evaluator.settings.seed, 9])
    queues = [_places(evaluator, b, random) for b in (benefit, *[0 * benefit] * DRAWS)]

    def gains(queue: Floats, share: float) -> Floats:
        choices = np.where(queue < share, option, otherwise)
        return evaluator.judge(np.where(np.isnan(queue), np.nan, choices), work).gains

    nobody, rows = gains(queues[0], 0), []
    for share in SHARES:
        work.report(share, f"Treating {share:.0%}")
        ranked = gains(queues[0], share)
        chance = np.mean([gains(q, share) for q in queues[1:]], axis=0) if share % 1 else ranked
        pairs = ((ranked - nobody, True), (chance - nobody, False), (ranked - chance, True))
        rows.append([mean_gain(evaluator, terms, learned) for terms, learned in pairs])
    eligible = share_of_decisions(evaluator, ~np.isnan(benefit))
    return Supply(option, eligible, *zip(*rows, strict=True))


def tiers(rule: Rule, stages: Stages, option: int) -> Iterator[Tier]:
    """The order in which the final rule, or a forest's summary tree, would hand the option out."""
    rule = rule.readable()
    if rule.model is None or option not in rule.decision.options:
        return
    with serial_blas():
        sample, is_open = stages.stage(rule.decision).sample, stages.comparable(rule.decision)
    effects = rule.judge(sample.x).effects
    benefit = _priority(effects, is_open, rule.decision.options.index(option))[0]
    eligible = np.flatnonzero(~np.isnan(benefit))
    benefit, weight = benefit[eligible], sample.weight[eligible]
    if len(eligible) and rule.own_tree is not None:
        end = rule.own_tree.leaf_of(sample.x[eligible, : rule.n_read])
        for node in sorted(set(end.tolist()), key=lambda node: -benefit[end == node].mean()):
            share = weight[end == node].sum() / weight.sum()
            yield Tier(node, float(share), float(benefit[end == node].min()))
    elif len(eligible):
        for share in SHARES[1:]:
            least = np.quantile(benefit, 1 - share, weights=weight, method="inverted_cdf")
            yield Tier(None, SHARES[1], float(least))
