"""Why the data cannot tell, and what to bear in mind where they can."""

import math
from collections.abc import Iterable
from typing import Literal, TypeAlias

import numpy as np

from dtr.arrays import Floats
from dtr.cohort.schema import Outcome
from dtr.errors import Note
from dtr.evaluation.diagnostics.checks import Checks, undoes, unseen
from dtr.evaluation.tuning import (
    EXTREME,
    EXTREME_SHARE,
    INFLUENTIAL,
    MIN_CLUSTERS,
    MIN_EFFECTIVE,
    MIN_EVENTS,
    MOSTLY_WITHHELD,
    MUCH_CENSORED,
    MUCH_MISSING,
)
from dtr.evaluation.value.evaluator import Evaluator
from dtr.evaluation.value.fixed import outcome_range
from dtr.evaluation.value.intervals import Estimate, effective_size, mean_of
from dtr.work import Work

Verdict: TypeAlias = Literal["better", "worse", "no clear difference", "cannot tell"]

REMARK = "remark"  # the kind of a warning that holds for most records, and so leaves the tone be
WITHHOLDING = (
    "Treatment usually goes to sicker patients. If the records miss part of how sick they were, a "
    "helpful treatment looks harmful. Never withhold an established treatment on this "
    "evidence alone."
)
POOR_OVERLAP = "Poor overlap"
LEFT_OVER = (
    "The adjustment is incomplete: patients who were treated differently still differ in their "
    "recorded outlook"
)
ADD_TRIGGER = (
    "Add, as a column, the score, ratio or trigger that clinicians act on, or raise the support "
    "threshold."
)
FINAL_RULES_SILENT = Note(
    "The rules learned from all the patients give no advice, though those learned from four fifths "
    "of them did. Evidence that comes and goes so easily is too slight to judge. Add patients.",
    kind="untested",
)
TESTED_RULES_SILENT = Note(
    "The rules give some advice, but those learned from four fifths of the patients gave none, so "
    "it could not be tested on the rest. Add patients before relying on it.",
    kind="untested",
)


def verdict_of(gain: Estimate) -> Verdict:
    """By the interval alone."""
    return "better" if gain.lower > 0 else "worse" if gain.upper < 0 else "no clear difference"


def effective_decisions(evaluator: Evaluator) -> float:
    """The size of an evenly split trial as precise as each step's supported decisions, summed."""
    total = 0.0
    for part in evaluator.slices:
        weight = evaluator.weight[part.patients, None] / part.propensity.clip(EXTREME, 1)
        sizes = [effective_size(arm) for arm in (weight * part.nuisance.given * part.is_open).T]
        largest = np.sort(np.maximum(sizes, 1e-9))[::-1]
        # An option that few had takes nothing away from the comparison of the others.
        total += (np.arange(1, len(sizes) + 1) ** 2 / np.cumsum(1 / largest))[1:].max()
    return float(total)


def too_little(evaluator: Evaluator, effective: float) -> Note | None:
    """What keeps this cohort from judging any policy at all."""
    found = _lacking(evaluator, effective)
    return Note(found, kind="too little") if found else None


def too_fragile(evaluator: Evaluator, gains: Floats, learned: bool, checks: Checks) -> Note | None:
    """What keeps this estimate from bearing a verdict."""
    found = _unsteady(evaluator, gains, learned, checks)
    return Note(found, kind="fragile") if found else None


def _lacking(evaluator: Evaluator, effective: float) -> str | None:
    cohort, randomised = evaluator.cohort, evaluator.cohort.schema.randomised
    if randomised and (count := int(evaluator.supported.sum())) < MIN_EFFECTIVE:
        return (
            f"The trial has {count} decisions with enough patients in two arms to compare, and a "
            f"verdict needs {MIN_EFFECTIVE}. Add patients, or lower the minimum leaf size."
        )
    if not randomised and effective < MIN_EFFECTIVE:
        return (
            "Too few decisions could have gone either way: they amount to a trial of "
            f"{int(effective)} patients, and a verdict needs {MIN_EFFECTIVE}. Add patients, use "
            "fewer or longer steps, lower the minimum leaf size, or leave out variables that "
            "merely restate the treatment."
        )
    if cohort.cluster is not None:
        clusters = len(np.unique(cohort.cluster[evaluator.supported.any(axis=1)]))
        if clusters < MIN_CLUSTERS:
            return (
                f"The patients who can be compared come from only {clusters} clusters, and a "
                f"verdict needs {MIN_CLUSTERS}. Add clusters, or, if each gave every treatment, "
                "make the column a baseline variable instead."
            )
    if (follow_up := cohort.follow_up) is not None:
        horizon = cohort.schema.outcome.horizon or np.inf
        if (events := int((follow_up.event & (follow_up.time <= horizon)).sum())) < MIN_EVENTS:
            return (
                f"Only {events} patients had the event by the horizon, and a verdict needs "
                f"{MIN_EVENTS}. Add patients, or choose a later horizon."
            )
    outcome = cohort.outcome[cohort.followed]
    unusual = len(outcome) - int(np.unique(outcome, return_counts=True)[1].max())
    if unusual < MIN_EVENTS:
        return (
            f"All but {unusual} patients had the same outcome, and a verdict needs {MIN_EVENTS} "
            "who differ. Add patients, or choose a commoner outcome."
        )
    return None


def _unsteady(evaluator: Evaluator, gains: Floats, learned: bool, checks: Checks) -> str | None:
    gain, weight = evaluator.mean(gains, learned), evaluator.weight.copy()
    if undoes(checks.leftover, gain):
        seeming = "gain" if gain.value > 0 else "loss"
        return f"{LEFT_OVER}, and allowing for that leaves no clear {seeming}. {ADD_TRIGGER}"
    low, high = outcome_range(evaluator.cohort)
    mean = evaluator.cohort.schema.outcome.sign * evaluator.mean(evaluator.observed + gains).value
    if not gain.clear and not low <= mean <= high:
        return (
            "The estimate is so unsteady that it puts the mean outcome beyond what any patient "
            "had. A few rare decisions weigh too much. Add patients, or use fewer or longer steps."
        )
    if not gain.clear and np.count_nonzero(gains) < 2 * MIN_EFFECTIVE * len(gains):
        return None  # where few are advised, a few must carry the uncertainty
    influence = (weight * (gains.mean(axis=0) - gain.value)) ** 2
    most = np.argsort(influence, kind="stable")[-INFLUENTIAL:]
    weight[most] = 0
    if influence[most].sum() > influence.sum() / 2 and verdict_of(gain) != verdict_of(
        mean_of(gains, weight, evaluator.cohort.cluster, learned)
    ):
        schema = evaluator.cohort.schema
        remedy = "Add patients" + ", or raise the support threshold" * (not schema.randomised)
        if math.isinf(schema.outcome.bounds[1]):
            remedy = (
                "Look for errors among the most extreme outcomes, or cap the outcome at a "
                f"clinically sensible value. {remedy}"
            )
        return (
            f"{INFLUENTIAL} patients carry most of the uncertainty, and without them the verdict "
            f"would change. {remedy}."
        )
    return None


def about_harms(outcomes: Iterable[Outcome]) -> list[str]:
    """For the further outcomes that a policy clearly makes worse."""
    unasked = {
        "competing": "more patients would have the competing event",
        "missing": "more patients would end up with no outcome",
    }
    return [
        Note(
            "A clear harm: under these rules ",
            unasked.get(outcome.role, f"{outcome.label} would be worse"),
            ".",
            kind="harm",
        )
        for outcome in outcomes
    ]


def about_records(
    evaluator: Evaluator, choices: Floats, gain: Estimate, checks: Checks, work: Work
) -> list[str]:
    """The warnings that randomisation makes needless."""
    schema, found = evaluator.cohort.schema, []
    if schema.randomised or np.isnan(choices).all():
        return []
    extreme = unseen(evaluator, choices, work).sum() / max((~np.isnan(choices)).sum(), 1)
    if extreme > EXTREME_SHARE:
        found.append(
            f"{POOR_OVERLAP}: in {extreme:.0%} of the decisions that the rules make, nearly all "
            "similar patients got the same treatment. There the estimate rests on extrapolation, "
            "and its interval may be too narrow. Raising the support threshold leaves more of "
            "them to usual care."
        )
    change = choices - evaluator.treatment
    withheld = np.sum(change < 0) > MOSTLY_WITHHELD * np.sum(np.abs(change) > 0)
    if gain.lower > 0 and schema.n_options == 2 and withheld:
        kind = REMARK if evaluator.settings.severity(schema) else "withholding"
        found.append(
            Note("The gain comes mostly from withholding treatment. ", WITHHOLDING, kind=kind)
        )
    if checks.levels["leftover"] == "caution" and not undoes(checks.leftover, gain):
        side = "flatters" if checks.leftover.value > 0 else "counts against"
        found.append(f"{LEFT_OVER}, which {side} the rules. {ADD_TRIGGER}")
    return found


def about_outcomes(evaluator: Evaluator, gain: Estimate, sequential: Estimate | None) -> list[str]:
    """The warnings that hold for a trial too."""
    cohort, found = evaluator.cohort, []
    if sequential and (sequential.upper < gain.lower or sequential.lower > gain.upper):
        found.append(
            "The cross-check disagrees with the headline estimate, which suggests that the "
            "outcome models fit poorly. Treat the size of the gain with caution."
        )
    lost = int((~cohort.followed).sum())
    if lost > (MUCH_CENSORED * cohort.n_patients if cohort.follow_up else 0):
        what = "were not followed up to the horizon" if cohort.follow_up else "have no outcome"
        found.append(
            Note(
                f"{lost:,} patients {what}. Similar patients are weighted to stand in for "
                "them, which is right only if being lost depends on nothing but what was recorded.",
                kind="lost" if lost > MUCH_MISSING * cohort.n_patients else REMARK,
            )
        )
    return found
