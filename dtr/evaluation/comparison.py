"""Would a regime do better than observed care?"""

from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias

import numpy as np

from dtr.arrays import Floats
from dtr.evaluation.diagnostics import caveats
from dtr.evaluation.diagnostics.calibration import calibrate
from dtr.evaluation.diagnostics.caveats import Verdict
from dtr.evaluation.diagnostics.checks import Checks, Name, run_checks
from dtr.evaluation.tuning import MIN_EFFECTIVE
from dtr.evaluation.value.estimators import Influence
from dtr.evaluation.value.evaluator import Evaluator
from dtr.evaluation.value.fixed import (
    FixedRegime,
    Key,
    Plan,
    contrast,
    fixed_regime,
    mean_gain,
    mean_outcome,
    plans,
    share_of_decisions,
)
from dtr.evaluation.value.holdout import HeldOut
from dtr.evaluation.value.intervals import Estimate, effective_size
from dtr.learners.inference.evidence import Why
from dtr.regime.recursion import Fit
from dtr.work import Work, serial_blas

Tone: TypeAlias = Literal["good", "bad", "caution", "neutral", "unknown"]


@dataclass(frozen=True)
class Differences:
    """Where the regime and the clinicians part at one step, as shares of its decisions.

    With more than two options, "treated" means any option but the first.
    """

    step: int
    decisions: int
    treated_observed: float
    treated_regime: float  # under usual care, as observed
    started: float  # the regime treats, the clinician did not
    withheld: float
    usual_care: float
    changed_to: tuple[float, ...]  # for each option: it is advised, and another was given


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """Gains are in the outcome's units, and positive when the regime does better."""

    gain: float
    lower: float
    upper: float
    verdict: Verdict
    reason: str | None  # why the data cannot tell, and what to try
    warnings: tuple[str, ...]
    patients: int
    effective_decisions: float
    comparable: bool = field(repr=False)  # the cohort is large enough to judge some policy
    supported: float  # the share of decisions that could have gone another way
    advised: float  # the share for which the regime gives advice
    observed: Estimate  # mean outcomes, in the user's own direction
    learned: Estimate
    contrast: Estimate | None  # always minus never, in that direction too; of two arms only
    by_step: tuple[Estimate, ...]
    differences: tuple[Differences, ...]
    sequential: Estimate | None  # the cross-check's gain; None where its weights are too uneven
    sequential_size: float
    in_sample_reward: float  # the paper's measure, averaged over the folds; it is optimistic
    checks: Checks = field(repr=False)
    always: FixedRegime | None = None
    never: FixedRegime | None = None
    fixed: dict[Key, FixedRegime] | None = None

    @property
    def estimate(self) -> Estimate:
        return Estimate(self.gain, self.lower, self.upper)

    @property
    def cautions(self) -> tuple[Name, ...]:
        """The checks that give cause for doubt."""
        return tuple(name for name, level in self.checks.levels.items() if level == "caution")

    @property
    def tone(self) -> Tone:
        """How the verdict is to be shown, everywhere. Only "good" is unreserved."""
        if self.verdict == "cannot tell":
            return "unknown"
        if self.verdict == "worse":
            return "bad"
        if self.advised and (self.warnings or self.cautions):
            return "caution"
        return "good" if self.verdict == "better" else "neutral"


def summarise_learned(held_out: HeldOut, final: Fit, work: Work) -> Comparison:
    """The verdict is read as one on `final`, so it must not outrun what those rules advise."""
    own = (held_out.evaluator, held_out.choices, held_out.terms)
    result = summarise(*own, work, learned=True, held_out=held_out)
    advises = any((trace.advice.why == Why.ADVISED).any() for trace in final.traces)
    reason = result.reason
    if advises and not result.advised:
        reason = reason or caveats.TESTED_RULES_SILENT
    elif not advises and result.estimate.clear:
        reason = reason or caveats.FINAL_RULES_SILENT
    if not advises:
        warnings = caveats.about_outcomes(held_out.evaluator, result.estimate, None)
        result = replace(result, advised=0.0, warnings=tuple(warnings))
    return _unsettled(result, reason) if reason else result


def _unsettled(result: Comparison, reason: str) -> Comparison:
    """With no gain claimed, there is none for a hidden factor to put in doubt."""
    levels = dict(result.checks.levels)
    if "confounding" in levels:
        levels["confounding"] = "unknown"
    checks = replace(result.checks, levels=levels)
    return replace(result, verdict="cannot tell", reason=reason, checks=checks)


def summarise(
    evaluator: Evaluator,
    choices: Floats,
    terms: Influence,
    work: Work,
    *,
    learned: bool,
    held_out: HeldOut | None = None,
) -> Comparison:
    """Judge any policy, from its admitted `choices` and `evaluator.judge(choices)`.

    `learned` says that it was learned on these patients, and `held_out` adds what only such rules
    have. Give `work` the memo with which the evaluator was made.
    """
    work = work.with_memo()
    with serial_blas():
        gain, effective = (
            mean_gain(evaluator, terms.gains, learned),
            caveats.effective_decisions(evaluator),
        )
        calibration = calibrate(held_out) if held_out else None
        checks = run_checks(evaluator, choices, gain, calibration, work.part(0, 0.7))
        lacking = caveats.too_little(evaluator, effective)
        reason = lacking or caveats.too_fragile(evaluator, terms.gains, learned, checks)
        size = effective_size(terms.weight * evaluator.weight)
        sequential = (
            mean_gain(evaluator, terms.sequential, learned) if size >= MIN_EFFECTIVE else None
        )
        result = Comparison(
            gain=gain.value,
            lower=gain.lower,
            upper=gain.upper,
            verdict=caveats.verdict_of(gain),
            reason=None,
            warnings=(
                *caveats.about_records(evaluator, choices, gain, checks, work),
                *caveats.about_outcomes(evaluator, gain, sequential),
            ),
            patients=int((evaluator.weight > 0).sum()),
            effective_decisions=effective,
            comparable=not lacking,
            supported=share_of_decisions(evaluator, evaluator.supported),
            advised=share_of_decisions(evaluator, ~np.isnan(choices)),
            observed=mean_outcome(evaluator, np.zeros(len(choices))),
            learned=mean_outcome(evaluator, terms.gains, learned),
            contrast=contrast(evaluator, work),
            by_step=tuple(mean_gain(evaluator, column, learned) for column in terms.stepwise.T),
            differences=_differences(evaluator, choices),
            sequential=sequential,
            sequential_size=size,
            in_sample_reward=held_out.reward if held_out else 0.0,
            checks=checks,
        )
    work.report(1.0, "Done")
    return _unsettled(result, reason) if reason else result


def with_fixed(
    result: Comparison, evaluator: Evaluator, gains: Floats, learned: bool, work: Work
) -> Comparison:
    """The comparison with the fixed choices beside it. `gains` are its own, for each patient."""

    def one(plan: Plan) -> FixedRegime:
        return fixed_regime(evaluator, plan, gains, learned, work)

    with serial_blas():
        result = replace(result, fixed={key: one(plan) for key, plan in plans(evaluator).items()})
        if evaluator.cohort.schema.n_options == 2:
            result = replace(result, always=one(Plan((1,))), never=one(Plan((0,))))
    return result


def _differences(evaluator: Evaluator, choices: Floats) -> tuple[Differences, ...]:
    found = []
    for step, (a, d) in enumerate(zip(evaluator.treatment.T, choices.T, strict=True), 1):
        weight = evaluator.weight * ~np.isnan(a)
        cases = [a > 0, np.where(np.isnan(d), a, d) > 0, (d > 0) & (a == 0), (d == 0) & (a > 0)]
        cases += [
            np.isnan(d),
            *((d == k) & (a != k) for k in range(evaluator.cohort.schema.n_options)),
        ]
        observed, regime, started, withheld, usual, *changed = (
            float(weight[case].sum() / (weight.sum() or 1.0)) for case in cases
        )
        shares = (observed, regime, started, withheld, usual, tuple(changed))
        found.append(Differences(step, int((~np.isnan(a)).sum()), *shares))
    return tuple(found)
