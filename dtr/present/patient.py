"""The advice for one patient, and how far it can be relied on."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dtr.arrays import Floats
from dtr.cohort.cohort import Cohort
from dtr.cohort.histories import UNSEEN, Values, encode_block
from dtr.evaluation.intervals import Estimate, mean_of
from dtr.learners.linear import LinearModel
from dtr.present import words
from dtr.present.conditions import StepTree, step_tree
from dtr.present.rules import caution, why_no_rule
from dtr.regime.regime import Regime
from dtr.regime.rule import Rule, Why
from dtr.tables.names import tidy

FEWEST_SIMILAR = 5


@dataclass(frozen=True)
class Explanation:
    headline: str
    confident: bool = False
    details: tuple[str, ...] = ()
    leaf: int | None = None  # the node to highlight


def typed_history(regime: Regime, step: int, answers: dict[int, float | str | None]) -> Floats:
    """A history from values given by feature, encoded and filled as a table's would be."""
    features = regime.features(step)
    x = np.full(len(features), np.nan)
    for lag in {feature.lag for feature in features}:
        places = [j for j, feature in enumerate(features) if feature.lag == lag]
        block: dict[str, Values] = {
            features[j].variable.name: pd.Categorical(np.array([tidy(v)], object))
            if isinstance(v, str)
            else np.array([v])
            for j in places
            if (v := answers.get(j)) is not None
        }
        x[places] = encode_block([features[j].variable for j in places], block, 1)[0]
    return x


def explain(regime: Regime, step: int, x: Floats, unchecked: int = 0) -> Explanation:
    """`x` is one history. `unchecked` counts inputs of the support check that nobody answered."""
    rule, schema, row = regime.rules[step - 1], regime.schema, x[None, :]
    names = [words.feature_name(feature, schema) for feature in regime.features(step)]
    advice = rule.advise(row)
    why = Why(advice.why[0])
    if why == Why.NO_RULE:
        return Explanation(why_no_rule(regime, step))
    if why == Why.UNSEEN_CATEGORY:
        which = words.listed(
            [names[j] for j in rule.inputs if rule.categorical[j] and x[j] == UNSEEN]
        )
        return Explanation(f"Usual care. No training patient had this patient's {which}.")
    if why == Why.MISSING:
        which = words.listed([names[j] for j in rule.required if np.isnan(x[j])])
        return Explanation(f"Usual care. The rule needs {which}, which is not recorded.")
    if outside := [
        f"{names[j]} is {x[j]:.6g}; in training it was {rule.low[j]:.6g} to {rule.high[j]:.6g}."
        for j in np.flatnonzero(rule.outside(row)[0])
    ]:
        return Explanation("No advice: the data do not cover this patient.", details=tuple(outside))
    tree = step_tree(regime, step)
    leaf = int(tree.model.leaf_of(rule.known(row))[0]) if tree else None
    pending = (
        f"The usual-care check has assumed typical values for {words.count(unchecked, 'input')} "
        "that you have not given, so this could still change.",
    ) * (unchecked > 0)
    if why == Why.UNSUPPORTED:
        assert rule.propensity is not None
        usually = words.arm_in_sentence(
            schema, int(rule.propensity.predict(rule.known(row))[0] > 0)
        )
        return Explanation(
            f"Usual care. Nearly all similar patients got {usually}, so the data cannot say what "
            "the alternative would have done.",
            details=pending,
        )
    treat = bool(advice.treat[0])
    effect, evidence = _evidence(regime, rule, float(advice.benefit[0]), leaf)
    details = [*pending, evidence, _nearest_change(regime, step, x, treat)]
    if tree and rule.summary and treat != (tree.model.effect[leaf] > rule.min_benefit):
        details.append(
            "For this patient the summary tree disagrees with the model, whose advice is given."
        )
    agrees = effect is not None and effect.clear and (effect.value > rule.min_benefit) == treat
    action, doubt = schema.actions[treat], None if treat else caution(regime, step)
    if doubt:
        details.insert(0, doubt)
    if unchecked:
        headline = f"Provisional: {action}."
    elif not agrees:
        headline = f"Leans towards: {action}. The evidence is not clear."
    elif doubt:
        headline = f"Leans towards: {action}. The records may mislead here."
    else:
        return Explanation(f"{action}.", True, tuple(details), leaf)
    return Explanation(headline, False, tuple(details), leaf)


def _evidence(
    regime: Regime, rule: Rule, benefit: float, leaf: int | None
) -> tuple[Estimate | None, str]:
    """The benefit in the patient's leaf or group. One patient's own estimate gets no interval."""
    schema, sign = regime.schema, regime.schema.outcome.sign
    own = f"The model puts the effect at {words.quantity(sign * benefit, schema.outcome)}."
    if rule.groups is not None:
        k = int(np.searchsorted(rule.groups.edges, benefit))
        found = Estimate.around(rule.groups.effect[k], rule.groups.error[k])
        among = f"{own} Among patients with a similar estimate"
    elif rule.tree is not None and rule.summary is None and leaf is not None:
        found = Estimate.around(rule.tree.effect[leaf], rule.tree.error[leaf])
        among = "In this patient's group" + ("" if rule.tree.honest else " (a descriptive figure)")
    else:
        return None, f"{own} This method gives no interval for it."
    return found, f"{among}: {words.effect_sentence(found.times(sign), schema)}"


def _nearest_change(regime: Regime, step: int, x: Floats, treat: bool) -> str:
    """The smallest move in one value, as a share of its range, that reverses the advice."""
    rule, features = regime.rules[step - 1], regime.features(step)
    exact = rule.tree is not None and rule.summary is None
    options: list[tuple[float, int, float, str]] = []
    for j in rule.used[~np.isnan(x[rule.used])]:
        levels = features[j].variable.levels
        options += [(2.0, j, k, level) for k, level in enumerate(levels) if k != x[j]]
        if not levels and rule.low[j] < rule.high[j]:
            for cut in _cuts(rule, j):
                side, value = (
                    ("at least", cut) if cut > x[j] else ("below", np.nextafter(cut, -np.inf))
                )
                distance = abs(cut - x[j]) / (rule.high[j] - rule.low[j])
                about = "" if exact else "about "
                options.append((distance, j, value, f"{side} {about}{words.threshold(cut)}"))
    options.sort(key=lambda option: option[0])
    trials = np.tile(x, (len(options), 1))
    for trial, (_, j, value, _) in zip(trials, options, strict=True):
        trial[j] = value
    assert rule.model is not None
    if not options or not (flips := (rule.model.predict(trials) > rule.min_benefit) != treat).any():
        return "No change in any one value would reverse the advice."
    _, j, _, phrase = options[int(flips.argmax())]
    now = features[j].variable.levels[int(x[j])] if rule.categorical[j] else f"{x[j]:.6g}"
    name = words.feature_name(features[j], regime.schema)
    return f"The advice would be reversed if {name} were {phrase}; it is {now}."


def _cuts(rule: Rule, column: int) -> list[float]:
    if isinstance(rule.model, LinearModel) or rule.tree is None:
        return [float(f"{v:.3g}") for v in np.linspace(rule.low[column], rule.high[column], 100)]
    edges = rule.tree.bins.edges[column]
    return [float(edge) for edge in edges[np.isfinite(edges)]]


def similar_patients(regime: Regime, cohort: Cohort, step: int, leaf: int) -> pd.DataFrame:
    """Those in the same leaf whose decision could have gone either way, as they were observed."""
    rule, histories, outcome = regime.rules[step - 1], cohort.histories, cohort.schema.outcome
    assert rule.tree is not None
    x = histories.at(step, regime.settings.history)
    alike = (rule.tree.leaf_of(x) == leaf) & cohort.followed
    alike &= rule.readable().advise(x).why == Why.ADVISED
    rows = []
    for arm, name in enumerate(cohort.schema.treatment.levels):
        values = cohort.outcome[alike & (histories.treatments[:, step - 1] == arm)]
        mean = "Too few to say"
        if len(values) >= FEWEST_SIMILAR:
            found = mean_of(values, np.ones(len(values)), widen=1.0)
            mean = words.amount(found.within(0, 1) if outcome.binary else found, outcome)
        rows.append((name, f"{len(values):,}", mean))
    return pd.DataFrame(rows, columns=["Arm", "Patients", f"Mean {words.outcome_name(outcome)}"])


def path_sentence(tree: StepTree, node: int, rule: Rule) -> str:
    leaf = next(leaf for leaf in tree.leaves() if leaf.node == node)
    which = " of the summary tree" if rule.summary else ""
    because = f", because {tree.describe(leaf.conditions)}" if leaf.conditions else ""
    return f"This patient is in group {leaf.number}{which}{because}."
