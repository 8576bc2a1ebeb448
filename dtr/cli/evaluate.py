"""`dtr evaluate`."""

import argparse
from typing import Any

from dtr.analysis.analysis import Analysis
from dtr.cli import inputs
from dtr.cli.output import print_json, progress, say, show
from dtr.cohort.cohort import Cohort
from dtr.cohort.schema import Schema
from dtr.errors import DataError
from dtr.evaluation import given
from dtr.present.results import comparison, gains, protocols
from dtr.present.style import words
from dtr.protocol.protocol import Protocol
from dtr.regime.regime import Regime
from dtr.storage.protocols import read_policy
from dtr.tables.limits import DEFAULT_LIMITS
from dtr.tables.reader import read_bytes


def evaluate(args: argparse.Namespace) -> None:
    policy = read_policy(read_bytes(args.policy, DEFAULT_LIMITS))
    against = read_policy(read_bytes(args.against, DEFAULT_LIMITS)) if args.against else None
    settings = inputs.settings_of(args, given.settings_for(policy))
    columns = _matches(args.match or [])
    if args.out and not isinstance(policy, Protocol):
        raise DataError("--out saves a protocol as a regime, and this is one already. Remove it.")
    cohort = _cohort(args, policy)
    with progress(args.threads) as work:
        analysis = Analysis(cohort, settings).under(work)
        result = analysis.evaluate(policy, against, columns=columns)
        if args.out and isinstance(policy, Protocol):
            analysis.as_regime(policy).save(args.out)
    if args.json:
        print_json(_document(result, cohort.schema))
    else:
        _describe(result, policy, cohort, args.against)


def _matches(pairs: list[str]) -> dict[str, str]:
    found = {theirs.strip(): ours.strip() for theirs, _, ours in (p.partition("=") for p in pairs)}
    if not all(found) or not all(found.values()):
        raise DataError("Write --match as THEIRS=OURS: the regime's variable, then this file's.")
    return found


def _cohort(args: argparse.Namespace, policy: Protocol | Regime) -> Cohort:
    """Where the flags do not say what the columns mean, a regime's own layout does."""
    told = args.layout or args.treatment or args.treatments
    if told or isinstance(policy, Protocol):
        return inputs.cohort_of(args)
    if stray := sorted(inputs.given(args, type(policy.layout))):
        raise DataError(
            f"--{stray[0].replace('_', '-')} needs the rest of the layout too. Give --layout or "
            "all the columns' roles; or none, to read the file as the regime's own data were read."
        )
    return inputs.cohort_of(args, policy.layout)


def _document(result: given.Evaluation, schema: Schema) -> dict[str, Any]:
    names = ("gain", "lower", "upper", "verdict", "reason", "warnings", "patients", "advised")
    found = {name: getattr(result, name) for name in (*names, "overridden", "flattered")}
    estimates = {"observed": result.observed, "outcome": result.learned}
    estimates |= {"advantage": result.advantage} if result.advantage else {}
    return found | {
        **{name: vars(estimate) for name, estimate in estimates.items()},
        "by_step": [vars(estimate) for estimate in result.by_step],
        "cautions": result.cautions,
        "others": {name: vars(other.estimate) for name, other in result.others.items()},
        "notice": words.notice(schema),
    }


def _describe(
    result: given.Evaluation, policy: Protocol | Regime, cohort: Cohort, against: str | None
) -> None:
    schema = cohort.schema
    if isinstance(policy, Protocol):
        say(*protocols.sentences(policy, cohort), "")
    say(comparison.verdict(result, schema, learned=False), *comparison.remarks(result, schema))
    say(protocols.reach(result))
    if result.reason is None:
        if result.advantage:
            say(protocols.advantage_sentence(result.advantage, str(against), schema))
        show(gains.outcome_chart(result, schema).table)
        show(gains.gain_by_step(result, schema).table)
    if isinstance(policy, Regime) and result.shifts:
        table = protocols.shift_chart(result.shifts, policy.schema).table
        show(table, protocols.shift_sentence(result.shifts))
    say("", words.notice(schema))
