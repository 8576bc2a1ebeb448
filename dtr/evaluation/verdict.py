"""From a policy's choices to a `Comparison`: their worth for each outcome, and the verdict."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from dtr.arrays import Floats
from dtr.errors import Note
from dtr.evaluation.comparison import Comparison, differences
from dtr.evaluation.diagnostics import bias, caveats
from dtr.evaluation.diagnostics.calibration import Calibration, calibrate
from dtr.evaluation.diagnostics.checks import run_checks
from dtr.evaluation.value.evaluator import Evaluator
from dtr.evaluation.value.fixed import (
    Plan,
    fixed_regime,
    given_terms,
    plans,
    possible,
    share_of_decisions,
)
from dtr.evaluation.value.holdout import HeldOut, shown_choices
from dtr.evaluation.value.intervals import Estimate
from dtr.evaluation.value.worth import Judged, Severity, Worth, mean_net, net_terms
from dtr.learners.inference.evidence import Signal, Why, widening
from dtr.regime.recursion import Fit
from dtr.regime.stages import Stages
from dtr.work import Work, serial_blas


def summarise_learned(held_out: HeldOut, final: Fit, work: Work) -> Comparison:
    """The held-out choices give the gain, and the `final` rules the advice that is described."""
    evaluator, work = held_out.evaluator, work.with_memo()
    shown = shown_choices(final, Stages(evaluator.cohort, evaluator.settings, work))
    tested = evaluator.admitted(choices := held_out.all_choices)
    with serial_blas():
        calibration = calibrate(held_out)
    judged = Judged(evaluator, choices, held_out.terms, learned=True)
    result = summarise(judged, shown, work, calibration, _signals(final))
    either = share_of_decisions(evaluator, ~np.isnan(tested) | ~np.isnan(shown))
    result = replace(
        result,
        in_sample_reward=float(np.mean([split.reward for split in held_out.splits])),
        agreement=share_of_decisions(evaluator, tested == shown) / either if either else None,
    )
    if result.advised and np.isnan(tested).all():
        return result.unsettled(caveats.TESTED_RULES_SILENT)
    return result


def summarise(
    first: Judged,
    shown: Floats,
    work: Work,
    calibration: Calibration | None = None,
    signals: frozenset[Signal] = frozenset(),
) -> Comparison:
    """Judge any policy. `shown` is the advice that the user sees, and `signals` are the guards
    that kept learned rules from giving more. `work` has the memo that made the evaluator."""
    evaluator, cohort = first.evaluator, first.evaluator.cohort
    with serial_blas():
        further = _judge_others(first, cohort.schema.others, work.part(0, 0.6))
        first, further, net = _traded(first, further)
        worth = first.worth(work)
        worth = replace(worth, severity=net[1]) if net else worth
        gain, effective = net[0] if net else worth.estimate, caveats.effective_decisions(evaluator)
        checks = run_checks(first, shown, worth, calibration, work.part(0.6, 0.95))
        lacking = bias.immortal_time(cohort) or caveats.too_little(evaluator, effective)
        result = Comparison(
            **vars(worth),
            verdict=caveats.verdict_of(gain),
            effective_decisions=effective,
            comparable=not lacking,
            supported=share_of_decisions(evaluator, evaluator.supported),
            advised=share_of_decisions(evaluator, ~np.isnan(shown)),
            differences=differences(evaluator, shown),
            checks=checks,
            repeats=evaluator.repeats,
        )
        others = {name: _further(result, own, work) for name, own in further.items()}
        result = replace(result, others=others, net=gain if net else None)
        silent = first.learned and not result.advised
        reason = (
            lacking
            or bias.negative_control(cohort, result.failed_controls)
            or bias.marks_severity(Stages(cohort, evaluator.settings, work))
            or bias.removes_the_frail(cohort, gain.lower > 0, others, signals if silent else ())
            or bias.unrecorded_severity(worth.severity, worth if silent else None)
            or caveats.too_fragile(evaluator, first.terms.gains, first.learned, checks)
            or (caveats.FINAL_RULES_SILENT if silent and gain.clear else None)
        )
        warnings = (
            *caveats.about_harms(others[name].outcome for name in result.harms),
            *caveats.about_records(evaluator, shown, gain, checks, work),
            *caveats.about_outcomes(
                evaluator, worth.estimate, None if silent else worth.sequential
            ),
        )
    work.report(1.0, "Done")
    return replace(result, warnings=warnings).unsettled(reason)


def _judge_others(first: Judged, names: Collection[str], work: Work) -> dict[str, Judged]:
    """The same choices, for each of these further outcomes."""
    cohort, settings, found = first.evaluator.cohort, first.evaluator.settings, {}
    for done, name in enumerate(names):
        own = work.part(done / len(names), (done + 1) / len(names), "Judging the other outcomes")
        evaluator = Evaluator.of(cohort, settings, own, name, first.evaluator.repeats)
        judge = Evaluator.judge if first.learned else given_terms
        found[name] = replace(
            first, evaluator=evaluator, terms=judge(evaluator, first.choices, own)
        )
    return found


def advantage_of(one: HeldOut, other: HeldOut, work: Work) -> Estimate:
    """Of one way to learn rules over another, in what the rules are for; paired by patient."""

    def terms(own: HeldOut) -> Floats:
        first = Judged(own.evaluator, own.all_choices, own.terms, learned=True)
        weighted = [name for name, weight in own.evaluator.settings.trade_off.items() if weight]
        return _aim(first, _judge_others(first, weighted, work))

    both = [terms(one), terms(other)]
    if len(both[0]) != len(both[1]):  # the splits cannot be paired
        fewer = int(len(both[1]) < len(both[0]))
        both[fewer] = both[fewer].mean(axis=0)
    return possible(mean_net(one.evaluator, both[0] - both[1], learned=True), one.evaluator)


def _aim(first: Judged, further: dict[str, Judged], crude: bool = False) -> Floats:
    """The terms of the gain in what the rules are for: with a trade-off, a weighted sum."""
    weights = first.evaluator.settings.trade_off
    parts = [(1.0, first), *((weights[name], further[name]) for name in weights if weights[name])]
    return net_terms(
        [(w, own.evaluator, own.crude if crude else own.terms.gains) for w, own in parts]
    )


def _traded(
    first: Judged, further: dict[str, Judged]
) -> tuple[Judged, dict[str, Judged], tuple[Estimate, Severity | None] | None]:
    """Under a trade-off, the net gain. And how far the folds train on one another is a matter of
    what the rules are for, so the other outcomes take their widening from that."""
    evaluator, schema = first.evaluator, first.evaluator.cohort.schema
    plain = mean_net(evaluator, terms := _aim(first, further), learned=False)
    factor = widening(plain.value / plain.error) if plain.error else 1.0

    def widened(own: Judged) -> Judged:
        return replace(own, evaluator=replace(own.evaluator, widening=factor))

    further = {name: widened(own) for name, own in further.items()}
    if not any(evaluator.settings.trade_off.values()):
        return first, further, None
    net, severity = mean_net(evaluator, terms, first.learned), None
    if not schema.randomised:
        crude = mean_net(evaluator, _aim(first, further, crude=True), first.learned)
        severity = Severity.of(net, crude, evaluator.settings.severity(schema))
    return widened(first), further, (net, severity)


def _further(result: Comparison, judged: Judged, work: Work) -> Comparison:
    """What is said of the choices stays; what is said of the outcome is its own."""
    worth: Worth = judged.worth(work)
    lacking = bias.immortal_time(judged.evaluator.cohort)
    lacking = lacking or caveats.too_little(judged.evaluator, result.effective_decisions)
    verdict = caveats.verdict_of(worth.estimate)
    other = replace(result, **vars(worth), verdict=verdict, comparable=not lacking)
    reason: Note | None = (
        lacking
        or (caveats.FINAL_RULES_SILENT if worth.estimate.clear and not result.advised else None)
        or bias.unrecorded_severity(worth.severity)
    )
    return other.unsettled(reason)


def _signals(final: Fit) -> frozenset[Signal]:
    every = (rule.groups for rule in final.regime.rules if rule.groups is not None)
    return frozenset(
        groups.signal_of(int(row))
        for groups in every
        for row in np.flatnonzero(groups.why == Why.SIGNAL)
    )


def with_fixed(result: Comparison, held_out: HeldOut, final: Fit, work: Work) -> Comparison:
    """The comparison with the fixed choices beside it."""
    evaluator, gains = held_out.evaluator.loosened or held_out.evaluator, held_out.terms.gains
    shown = shown_choices(final, Stages(evaluator.cohort, evaluator.settings, work))
    with serial_blas():
        fixed = {
            key: fixed_regime(evaluator, plan, gains, shown, work)
            for key, plan in plans(evaluator).items()
        }
        if evaluator.cohort.schema.n_options > 2:
            return replace(result, fixed=fixed)
        never, always = (fixed_regime(evaluator, Plan((k,)), gains, shown, work) for k in (0, 1))
    return replace(result, fixed=fixed, always=always, never=never)
