"""`dtr compare`: the verdict and whatever else was asked for, as text or as JSON."""

import argparse
from dataclasses import asdict, dataclass, replace
from typing import Any

import pandas as pd

from dtr.analysis.analysis import Analysis
from dtr.analysis.rivals import Rival, Sharing
from dtr.cli import inputs
from dtr.cli.output import deliver, print_json, progress, say, show, tell
from dtr.cli.wording import worded
from dtr.cohort.layout import Long, Survival, Wide
from dtr.cohort.schema import Schema
from dtr.errors import DataError, Note, Remedy
from dtr.evaluation.comparison import Comparison
from dtr.evaluation.explore.trial_size import TrialSize
from dtr.evaluation.value.curves import Curves
from dtr.evaluation.value.fixed import Key
from dtr.export.report.report import report_of
from dtr.present.results import (
    checks,
    comparison,
    confounding,
    drivers,
    fixed,
    gains,
    next_steps,
    outcomes,
    subgroups,
)
from dtr.present.style import words
from dtr.regime.settings import Settings
from dtr.storage.studies import study_from_json
from dtr.tables.limits import DEFAULT_LIMITS
from dtr.tables.reader import read_bytes


@dataclass(frozen=True)
class Found:
    """The comparison, and each further answer that was asked for."""

    result: Comparison
    findings: list[checks.Finding] | None
    drivers: list[dict[str, Any]] | None
    curves: Curves | None
    sharing: Sharing | None
    subgroups: pd.DataFrame | None
    trial: TrialSize | None
    rival: Rival | None


def compare(args: argparse.Namespace) -> None:
    analysis = _saved_study(args) if args.study else Analysis(*inputs.cohort_and_settings(args))
    schema = analysis.cohort.schema
    with progress(args.threads) as work:
        analysis = analysis.under(work)
        # These two may be refused, which is best done before the rest is computed.
        curves = analysis.curves() if args.curves else None
        sharing = analysis.sharing() if args.sharing else None
        names = args.subgroups and inputs.split(args.subgroups, schema.variables)
        groups = None if names is None else analysis.subgroups(names)
        result = analysis.compare(fixed=args.fixed or not args.json)
        findings = list(checks.findings(result, schema, analysis.settings).values())
        driving = _drivers(analysis) if args.drivers else None
        trial, rival = analysis.trial_size(), analysis.rival() if args.rivals else None
        if args.report:
            form = "docx" if args.report.casefold().endswith(".docx") else "report"
            deliver(report_of(analysis, subgroups=names or ()).to_bytes(form), args.report)
    if args.save_study:
        analysis.save(args.save_study, analysis.protocols)
    checked = findings if args.checks else None
    found = Found(result, checked, driving, curves, sharing, groups, trial, rival)
    if args.json:
        print_json(_document(found, schema))
    else:
        _print(found, schema, args.rivals)


def _saved_study(args: argparse.Namespace) -> Analysis:
    study = study_from_json(read_bytes(args.study, DEFAULT_LIMITS))
    flags = [*inputs.given(args, Settings), *inputs.given(args, Long), *inputs.given(args, Wide)]
    flags += ["layout"] * bool(args.layout) + ["lower_is_better"] * bool(args.lower_is_better)
    if flags := [*flags, *inputs.given(args, Survival)]:
        raise DataError(
            "A saved study has its own layout and settings. Remove "
            f"--{flags[0].replace('_', '-')}, or leave out --study."
        )
    cohort = inputs.cohort_of(args, study.layout)
    tell("Note", study.changes(cohort))
    return Analysis.of(study, cohort)


def _fields(result: Comparison, schema: Schema) -> dict[str, Any]:
    """A comparison's public fields, for JSON."""
    own = replace(result, others={})
    document = asdict(own, dict_factory=lambda pairs: {k: v for k, v in pairs if k != "plan"})
    del document["checks"], document["comparable"]
    document["others"] = {name: _fields(other, schema) for name, other in result.others.items()}
    if result.fixed is not None:
        document["fixed"] = {
            _key(key): {"name": fixed.plan_name(other.plan, schema), **document["fixed"][key]}
            for key, other in result.fixed.items()
        }
    return document | {"tone": result.tone, "cautions": result.cautions, "harms": result.harms}


def _print_comparison(result: Comparison, schema: Schema) -> None:
    verdict = [comparison.verdict(result, schema), *comparison.remarks(result, schema)]
    average = fixed.contrast(result, schema)
    say(*([average, *verdict] if schema.randomised else [*verdict, average]))
    say(fixed.against_fixed(result, schema))
    if fixed.has_arms(result, schema):
        show(outcomes.outcomes_table(result, schema))
        say(outcomes.whom(result, schema), confounding.adjustment_sentence(result, schema))
    if levels := outcomes.levels_chart(result, schema):
        show(levels.table, levels.description)
    if result.comparable:
        show(gains.outcome_chart(result, schema).table)
        say(fixed.scope(result, schema))
    if result.reason is None and result.advised:
        show(gains.cross_checks(result, schema))
        if schema.n_steps > 1:
            show(gains.gain_by_step(result, schema).table)
    show(gains.differences(result, schema).table)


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
    if found.subgroups is not None:
        document["subgroups"] = found.subgroups.to_dict("records")
    if found.rival:
        document["rival"] = asdict(found.rival)
    document["trial_size"] = found.trial and asdict(found.trial)
    return document | {"notice": words.notice(schema)}


def _print(found: Found, schema: Schema, rivals: bool) -> None:
    _print_comparison(found.result, schema)
    if found.curves:
        chart = gains.survival_chart(found.curves, found.result, schema)
        show(chart.table, chart.description)
    if found.sharing:
        show(
            fixed.sharing_table(found.sharing, schema),
            fixed.sharing_sentence(found.sharing, schema),
        )
    if found.subgroups is not None:
        plot = subgroups.forest_plot(found.subgroups, found.result.contrast, schema)
        show(plot.table, subgroups.lead(found.subgroups, schema))
    if rival := found.rival:
        label, why = next_steps.rival_offer(rival, schema)
        why += " Leave out --shared." * ("shared" in rival.change)
        say("", worded(Note(why, remedies=[rival.remedy or Remedy(label, rival.change)])))
    elif rivals:
        say("", "No other kind of rule clearly beats these on held-out patients.")
    if found.trial:
        say("", next_steps.trial_sentence(found.trial, schema))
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
