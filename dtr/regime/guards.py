"""The guards that a clear finding must also pass. One that fails is a signal to test."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from dtr.arrays import Bools, Floats, Ints
from dtr.cohort.columns.arms import by_meaning
from dtr.cohort.columns.options import band_of, option_of
from dtr.cohort.decisions import Decision
from dtr.cohort.schema import Schema
from dtr.learners.inference.evidence import Gate, Groups, Signal, Why
from dtr.learners.sample import winsorise
from dtr.learners.tuning import GAP_TRIES
from dtr.regime.rule import Rule
from dtr.regime.stages import Stages
from dtr.work import remembered

FALSE_DISCOVERIES = 2.0  # their rate, as a multiple of one test's error rate: 10% at 95%; simulated
PLAINLY_WORSE = 11.0  # the squared z of the treated patients' worse outcome: about 1 in 1,000


@dataclass(frozen=True)
class Marker:
    """The treatment is the table's best marker of severity. Shares of the outcome's variance."""

    treatment: float
    records: float
    untreated: int  # the option of no treatment, as a place in the treatment's levels


def marker(stages: Stages) -> Marker | None:
    """The second guard: whether being treated goes with a worse outcome, and predicts it better
    than all the records together. Never where no unrecorded severity is assumed."""
    stages = replace(stages.first, split=0)
    if not stages.settings.severity(stages.cohort.schema):
        return None
    return _marker(stages, tuple(d for d in stages.decisions if stages.comparable(d).any()))


@remembered("seed", "settings.history")
def _marker(stages: Stages, decisions: tuple[Decision, ...]) -> Marker | None:
    untreated = _no_treatment(stages.cohort.schema)
    sums, seen = np.zeros(4), np.zeros(stages.cohort.n_patients, bool)
    for decision in decisions:
        if untreated in decision.options:
            stage, nuisance = stages.stage(decision), stages.nuisance(decision)
            weight, outcome = stage.sample.weight, winsorise(stages.outcomes.value[stage.cells])
            treated = (stage.sample.treatment != decision.options.index(untreated)) * 1.0
            # The outlook knows the last treatment, which must not count as one of the records.
            outlook = nuisance.expected @ nuisance.given.mean(axis=0)
            worse, total = _explained(-outcome, treated, stage.steps, weight)
            sums += worse, total, *_explained(outcome, outlook, stages.strata(decision), weight)
            seen[stage.patients] = True
    treatment, records = sums[::2] / np.maximum(sums[1::2], 1e-100)
    if untreated is None or treatment <= max(records, PLAINLY_WORSE / max(int(seen.sum()), 1)):
        return None
    return Marker(float(treatment), max(float(records), 0.0), untreated)


def _explained(outcome: Floats, by: Floats, strata: Ints, weight: Floats) -> tuple[float, float]:
    """Within strata: the sum of squares that a line explains, with its sign; and the total."""
    size = np.maximum(np.bincount(strata, weight), 1e-100)
    y, x = (v - (np.bincount(strata, weight * v) / size)[strata] for v in (outcome, by))
    both = float(weight @ (x * y))
    return both * abs(both) / (float(weight @ x**2) + 1e-100), float(weight @ y**2)


def _no_treatment(schema: Schema) -> int | None:
    """Of several options, the lowest dose or the one that is called none."""
    if schema.n_options == 2:
        return 0
    if cuts := schema.reading.cuts:
        lowest = band_of(min(cuts[0], 0), cuts)
        return option_of(schema, lowest, "cuts") if lowest in schema.treatment.levels else None
    meanings = by_meaning([keys[0] for keys in schema.reading.spellings])
    return meanings.index("no") if "no" in meanings else None


def guarded(rule: Rule, stages: Stages, harms: dict[str, Groups]) -> Rule:
    """The rule under every guard but the one against chance, which needs all the steps.

    `harms` has the effect among all supported patients, on each outcome that must not get worse.
    """
    groups, gate, cohort = rule.groups, rule.gate, stages.cohort
    if groups is None:
        return rule
    if cohort.immortal_time is not None:
        return demoted(rule, np.ones(len(groups.why), bool), Signal.IMMORTAL_TIME)
    if not gate.confidence or not groups.clear.any():
        return rule
    rows, strength = range(len(groups.why)), stages.settings.severity(cohort.schema)
    asked = strength * np.array([_shift(groups, row) for row in rows])
    if rule.formula:  # each patient's own interval must clear it too
        rule = replace(rule, model=rule.formula.asking(asked * groups.clear, Signal.SEVERITY))
    for row in np.flatnonzero(asked * groups.clear).tolist():
        value, error = groups.margin(row, gate)
        if value - gate.critical() * error <= asked[row]:
            rule = demoted(rule, np.equal(rows, row), Signal.SEVERITY)
    if found := marker(stages):
        withheld = np.take([*rule.decision.options, -1], groups.choice) == found.untreated
        rule = demoted(rule, withheld, Signal.MARKER)
    for name, overall in harms.items():
        competing = cohort.schema.others[name].role == "competing"
        raised = [_raises(groups.others[name], row, overall, gate) for row in rows]
        rule = demoted(rule, np.array(raised), Signal.COMPETING if competing else Signal.NO_OUTCOME)
    return rule


def _shift(groups: Groups, row: int) -> float:
    """How far adjustment weakened a finding. Where it strengthened it, nothing is asked."""
    if groups.crude is None:
        return 0.0
    weights = np.eye(groups.mix.shape[1])[groups.choice[row]] - groups.mix[row]
    return max(float(weights @ (groups.crude[row] - groups.effect[row])), 0.0)


def _raises(harm: Groups, row: int, overall: Groups, gate: Gate) -> bool:
    """Clearly in the group; or clearly in everyone, unless the group leans the other way."""
    option = int(harm.choice[row])
    (own, error), (whole, noise) = harm.advantage(row, option), overall.advantage(0, option)
    return own < 0 and (own < -gate.critical() * error or whole < -gate.critical() * noise)


def demoted(rule: Rule, rows: Bools, signal: Signal) -> Rule:
    """The rule with the advice of some of its groups turned into a signal."""
    if rule.groups is None or not rows.any():
        return rule
    if rule.formula:
        return replace(rule, model=rule.formula.without(rows, signal))
    return rule.with_groups(rule.groups.demoted(rows, signal))


def beyond_chance(rule: Rule, level: float) -> Rule:
    """The same object, unless some of its advice has a p-value above the level."""
    if rule.groups is None or level >= 1:
        return rule
    return demoted(
        rule, (_p_values(rule)[0] > level) & (rule.groups.why == Why.ADVISED), Signal.CHANCE
    )


def level_for(rules: Iterable[Rule], stages: Stages) -> float:
    """The largest p-value that is advised, given all the tests that these rules made. A shared
    rule may split on the step and the last treatment, so it counts as a test for each pair."""
    tests, schema = [_p_values(rule)[1] for rule in rules], stages.cohort.schema
    shared = stages.settings.shared and schema.n_steps > 1
    fewest = schema.n_steps * schema.n_options * shared
    return surviving_level(tests, fewest, stages.settings.evidence)


def _p_values(rule: Rule) -> tuple[Floats, Floats]:
    """For each of a rule's groups; and for each test that the rule made."""
    groups = rule.groups
    if groups is None:
        return np.empty(0), np.empty(0)
    if rule.formula:
        return np.full(len(groups.why), rule.formula.p_value), np.array([rule.formula.p_value])
    value, error = np.array([groups.margin(row, rule.gate) for row in range(len(groups.why))]).T
    found = np.minimum(len(rule.gate.cost) * ndtr(-value / (error + 1e-100)), 1.0)
    tested = np.count_nonzero(groups.counts, axis=1) > 1
    if tree := rule.own_tree:  # groups with a missing value already share one test between them
        found[tree.tree.splits] = np.minimum(found[tree.tree.splits] * GAP_TRIES, 1.0)
        tested[tree.tree.splits] &= groups.clear[tree.tree.splits]
    if not rule.ranking:
        return found, found[tested]
    # A forest's group is backed by those predicted to gain more, as a tree's larger leaf would be.
    for row in np.flatnonzero(tested & (value > 0)).tolist():
        above = tested & (groups.choice == groups.choice[row]) & (np.arange(len(found)) >= row)
        weight = 1 / (error[above] ** 2 + 1e-200)
        if len(np.unique(value[above])) == above.sum():  # or some were measured together already
            z = weight @ value[above] / np.sqrt(weight.sum() + 1e-200)
            found[row] = min(found[row], len(rule.gate.cost) * ndtr(-z))
    return found, np.unique(found[tested])  # groups that passed together made one test


def surviving_level(tests: Sequence[Floats], fewest: int, confidence: float) -> float:
    """By Benjamini and Hochberg (1995), counting at least `fewest` tests. Where nothing works, the
    chance of any advice at all is then the false discovery rate."""
    found = np.sort(np.concatenate([np.empty(0), *tests]))
    each = FALSE_DISCOVERIES * (1 - confidence) / max(len(found), fewest, 1)
    passing = np.flatnonzero(found <= each * np.arange(1, len(found) + 1))
    return each * (passing.max(initial=0) + 1) if confidence else 1.0
