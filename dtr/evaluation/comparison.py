"""Would a regime do better than observed care?"""

from dataclasses import dataclass, field, replace
from typing import Literal, Self, TypeAlias

import numpy as np

from dtr.arrays import Floats
from dtr.errors import Note
from dtr.evaluation.diagnostics.bias import failed_controls
from dtr.evaluation.diagnostics.caveats import REMARK, Verdict
from dtr.evaluation.diagnostics.checks import Checks, Name
from dtr.evaluation.tuning import LOW_AGREEMENT
from dtr.evaluation.value.evaluator import Evaluator
from dtr.evaluation.value.fixed import FixedRegime, Key
from dtr.evaluation.value.intervals import Estimate
from dtr.evaluation.value.worth import Worth
from dtr.regime.assessment import Assessment, OtherGain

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
class Comparison(Worth):
    """A policy against observed care. One comes from `Analysis.compare` or `Analysis.evaluate`.

        result = analysis.compare()
        print(result.verdict, result.gain, result.lower, result.upper, result.warnings)

    Gains are in the outcome's units, and positive when the policy does better. The `contrast`,
    the `ratio` and the mean outcomes are in the outcome's own direction.
    """

    verdict: Verdict  # on the gain; or with a trade-off, on `net`
    reason: Note | None = None  # why the data cannot tell, and what to try
    warnings: tuple[str, ...] = ()
    effective_decisions: float
    comparable: bool = field(repr=False)  # some policy could be judged on this cohort
    supported: float  # the share of decisions that could have gone another way
    advised: float  # the share for which the rules on the screen give advice
    differences: tuple[Differences, ...] = field(repr=False)  # of those rules too
    checks: Checks = field(repr=False)
    repeats: int  # the splits of the patients that are pooled
    # Of the decisions that the tested rules or those on the screen advise, the share that both
    # advise alike. None for a given policy, and where neither advises.
    agreement: float | None = None
    in_sample_reward: float = 0.0  # the paper's measure, averaged over the folds; it is optimistic
    others: dict[str, "Comparison"] = field(default_factory=dict, repr=False)
    net: Estimate | None = None  # with a trade-off, the gain in the weighted sum of the outcomes
    always: FixedRegime | None = None
    never: FixedRegime | None = None
    fixed: dict[Key, FixedRegime] | None = field(default=None, repr=False)

    @property
    def cautions(self) -> tuple[Name, ...]:
        """The checks that give cause for doubt."""
        return tuple(name for name, level in self.checks.levels.items() if level == "caution")

    @property
    def harms(self) -> tuple[str, ...]:
        """The further outcomes that the policy clearly makes worse."""
        return tuple(
            name
            for name, other in self.others.items()
            if self.advised and other.upper < 0 and other.outcome.role != "negative control"
        )

    @property
    def failed_controls(self) -> tuple[str, ...]:
        """The negative controls that show a clear effect. One with too few events shows nothing."""
        return failed_controls({name: own for name, own in self.others.items() if own.comparable})

    @property
    def about_method(self) -> bool:
        """Whether the tested rules differ so much from those on the screen that the verdict is on
        this way of learning rules, rather than on these rules."""
        return bool(self.advised) and self.agreement is not None and self.agreement < LOW_AGREEMENT

    @property
    def tone(self) -> Tone:
        """How the verdict is to be shown, everywhere. Only "good" is unreserved."""
        if self.verdict == "cannot tell":
            return "unknown"
        if self.verdict == "worse":
            return "bad"
        doubts = [text for text in self.warnings if getattr(text, "kind", "") != REMARK]
        if self.advised and (doubts or self.cautions):
            return "caution"
        return "good" if self.verdict == "better" else "neutral"

    def unsettled(self, reason: Note | None) -> Self:
        """With "cannot tell" for its verdict, if there is a reason. An earlier reason stays."""
        if self.reason or not reason:
            return self
        levels = dict(self.checks.levels)
        if "confounding" in levels:
            confounded = reason.kind in ("severity", "marker", "negative control")
            levels["confounding"] = "caution" if confounded else "unknown"
        checks = replace(self.checks, levels=levels)
        return replace(self, verdict="cannot tell", reason=reason, checks=checks)


def assess(result: Comparison) -> Assessment:
    """The part of a comparison that travels with a regime."""
    severity = result.severity
    return Assessment(
        verdict=result.verdict,
        tone=result.tone,
        gain=result.gain,
        lower=result.lower,
        upper=result.upper,
        reason=result.reason and str(result.reason),
        warnings=tuple(map(str, result.warnings)),
        others=tuple(
            OtherGain(name, o.gain, o.lower, o.upper) for name, o in result.others.items()
        ),
        agreement=result.agreement,
        cautions=result.cautions,
        withstood=severity.assumed if severity and result.verdict == "better" else None,
    )


def differences(evaluator: Evaluator, choices: Floats) -> tuple[Differences, ...]:
    """For each step."""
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
