"""`dtr compare`: the verdict and whatever else was asked for, as text or as JSON."""

import argparse
import json
from dataclasses import asdict, dataclass
from typing import Any

from dtr.analysis.analysis import Analysis, Sharing
from dtr.cli import inputs
from dtr.cli.output import progress, say, show
from dtr.cohort.schema import Schema
from dtr.evaluation.comparison import Comparison
from dtr.evaluation.value.curves import Curves
from dtr.evaluation.value.fixed import Key
from dtr.present.results import checks, comparison, drivers, fixed
from dtr.present.style import words


@dataclass(frozen=True)
class Found:
    result: Comparison
    findings: list[checks.Finding] | None
    drivers: list[dict[str, Any]] | None
    curves: Curves | None
    sharing: Sharing | None


def compare(args: argparse.Namespace) -> None:
    analysis = Analysis(*inputs.cohort_and_settings(args))
    schema = analysis.cohort.schema
    with progress(args.threads) as work:
        analysis = analysis.under(work)
        # These two may be refused, which is best done before the rest is computed.
        curves = analysis.curves() if args.curves else None
        sharing = analysis.sharing() if args.sharing else None
        result = analysis.compare(fixed=args.fixed or not args.json)
        findings = list(checks.findings(result, schema, analysis.settings).values())
        driving = _drivers(analysis) if args.drivers else None
    found = Found(result, findings if args.checks else None, driving, curves, sharing)
    if args.json:
        print(json.dumps(_document(found, schema), indent=2))
    else:
        _print(found, schema)


def _fields(result: Comparison, schema: Schema) -> dict[str, Any]:
    """A comparison's public fields, for JSON."""
    document = asdict(result, dict_factory=lambda pairs: {k: v for k, v in pairs if k != "plan"})
    del document["checks"], document["comparable"]
    if result.fixed is not None:
        document["fixed"] = {
            _key(key): {"name": fixed.plan_name(other.plan, schema), **document["fixed"][key]}
            for key, other in result.fixed.items()
        }
    return document | {"tone": result.tone, "cautions": result.cautions}


def _print_comparison(result: Comparison, schema: Schema) -> None:
    verdict = [comparison.verdict(result, schema), *comparison.reservations(result)]
    average = fixed.contrast(result, schema)
    say(*([average, *verdict] if schema.randomised else [*verdict, average]))
    say(fixed.against_fixed(result, schema))
    if result.comparable:
        show(comparison.outcome_chart(result, schema).table)
        say(fixed.scope(result, schema))
    if result.reason is None and result.advised:
        show(comparison.cross_checks(result, schema))
        if schema.n_steps > 1:
            show(comparison.gain_by_step(result, schema).table)
    show(comparison.differences(result, schema).table)


def _key(key: Key) -> str:
    return " > ".join(map(str, key)) if isinstance(key, tuple) else str(key)


def _document(found: Found, schema: Schema) -> dict[str, Any]:
    document, checked = _fields(found.result, schema), found.result.checks
    if found.findings is not None:
        figures = {k: v for k, v in asdict(checked).items() if k in (*checked.levels, "levels")}
        document["checks"] = figures | {"findings": {f.question: asdict(f) for f in found.findings}}
    if found.drivers is not None:
        document["drivers"] = found.drivers
    if found.curves:
        curves = document["curves"] = asdict(found.curves)
        curves["fixed"] = {_key(key): curve for key, curve in curves["fixed"].items()}
    if found.sharing:
        document["sharing"] = {
            "shared": _fields(found.sharing.shared, schema),
            "by_step": _fields(found.sharing.by_step, schema),
            "advantage": asdict(found.sharing.advantage),
        }
    return document | {"notice": words.notice(schema)}


def _print(found: Found, schema: Schema) -> None:
    _print_comparison(found.result, schema)
    if found.curves:
        chart = comparison.survival_chart(found.curves, found.result, schema)
        show(chart.table, chart.description)
    if found.sharing:
        show(
            fixed.sharing_table(found.sharing, schema),
            fixed.sharing_sentence(found.sharing, schema),
        )
    for finding in found.findings or ():
        say("", finding.question, finding.verdict, f"Next: {finding.next_step}")
    for one in found.drivers or ():
        shares = ", ".join(f"{name} {s:.0%}" for name, s in list(one["split_shares"].items())[:5])
        say("", f"{one['decision']}: {one['finding']}", f"Splits: {shares}")
    say("", words.notice(schema))


def _drivers(analysis: Analysis) -> list[dict[str, Any]]:
    forest, rules = analysis.forest().regime, analysis.fit()
    return [
        {
            "step": forest.rules[k].decision.step,
            "decision": words.decision_name(forest.schema, forest.rules[k].decision),
            "finding": " ".join(
                filter(
                    None, [drivers.lead(found, forest, k), drivers.beside_rules(found, rules, k)]
                )
            ),
            "split_shares": shares,
            "held_out": {name: asdict(value) for name, value in found.by_variable.items()},
            "noise": found.noise,
            "variation": asdict(found.variation),
        }
        for k, shares in enumerate(drivers.split_shares(forest, together=True))
        if (found := analysis.importance(k))
    ]
