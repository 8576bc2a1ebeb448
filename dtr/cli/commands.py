"""Each command but `app` and `compare`, as a function of its parsed flags."""

import argparse
import json
import sys
from pathlib import Path

from dtr.analysis.analysis import Analysis
from dtr.cli import inputs
from dtr.cli.output import deliver, progress, say, show, tell
from dtr.cohort.cohort import Cohort
from dtr.cohort.histories import Histories
from dtr.errors import DataError
from dtr.evaluation.describe.crude import crude_outcomes
from dtr.evaluation.explore.runner import Workers
from dtr.evaluation.explore.study import Plan, run_study
from dtr.export import formats, notices, sheets
from dtr.present.data import cohort as cohort_view
from dtr.present.data import estimand
from dtr.present.data.crude import crude_caption, crude_table
from dtr.present.data.flow import flow_table
from dtr.present.data.table_one import baseline_caption, baseline_table
from dtr.present.results import study as study_view
from dtr.present.style import words
from dtr.regime.regime import Regime
from dtr.simulation.catalogue import SCENARIOS
from dtr.storage.regimes import load, why_unsaveable
from dtr.tables.frames import reading_notes
from dtr.tables.names import quoted


def simulate(args: argparse.Namespace) -> None:
    if args.scenario not in SCENARIOS:
        raise DataError(f"There is no scenario '{args.scenario}'. Choose from {quoted(SCENARIOS)}.")
    scenario = SCENARIOS[args.scenario]
    deliver(sheets.to_csv(scenario.simulate(args.patients, args.seed).table()), args.out)
    if args.save_layout:
        deliver(scenario.layout.to_json().encode(), args.save_layout)
    tell("Note", [words.SIMULATED])


def check(args: argparse.Namespace) -> None:
    cohort = inputs.cohort_of(args)
    say(cohort_view.headline(cohort))
    say(estimand.sentence(cohort))
    for table in (flow_table, cohort_view.steps, cohort_view.variables):
        show(table(cohort))
    if args.table_one:
        with progress() as work:
            found = Analysis(cohort).under(work).baseline()
        show(baseline_table(found), baseline_caption(found))
        show(crude_table(crude_outcomes(cohort), cohort.schema), crude_caption(cohort.schema))
    say("", *(f"Possible leak: {flag.message}" for flag in cohort.flags))
    say("No test finds every leak: confirm that each baseline variable was known before step 1.")
    say(f"Data digest: {cohort.digest}")
    if args.save_layout:
        deliver(cohort.layout.to_json().encode(), args.save_layout)


def fit(args: argparse.Namespace) -> None:
    if args.out and (reason := why_unsaveable(inputs.settings_of(args).method)):
        raise DataError(reason)
    cohort, settings = inputs.cohort_and_settings(args)
    with progress(args.threads) as work:
        regime = Analysis(cohort, settings).under(work).regime
        sentences = formats.to_sentences(regime)  # with the verdict, which takes the longest
    if args.out:
        regime.save(args.out)
    say(*sentences.splitlines())


def _patients(args: argparse.Namespace, regime: Regime) -> Histories:
    tables = inputs.tables_of(args)
    notes = reading_notes(tables)
    histories = regime.read(tables, notes)
    notes += [*regime.questioned(histories), *[words.SIMULATED] * regime.simulated]
    tell("Note", dict.fromkeys([*notes, *notices.verdict(regime)[1], words.notice(regime.schema)]))
    return histories


def recommend(args: argparse.Namespace) -> None:
    regime = load(args.regime)
    deliver(sheets.to_csv(regime.advice_table(_patients(args, regime))), args.out)


def export(args: argparse.Namespace) -> None:
    regime = load(args.regime)
    data: Cohort | Histories | None = None
    if args.format in formats.BINARY and not args.out and sys.stdout.isatty():
        raise DataError(f"The format {args.format} cannot be printed. Name a file with --out.")
    with progress() as work:
        if args.file and args.format in ("recommendations", "inputs"):
            data = _patients(args, regime)
        elif args.file and args.format in formats.OF_THE_STUDY:
            data = inputs.cohort_of(args, regime.layout)
        options = {"step": args.step, "dialect": args.dialect}
        content = formats.to_bytes(regime, args.format, data=data, work=work, **options)
    deliver(content, args.out)


def study(args: argparse.Namespace) -> None:
    flags = inputs.given(args, Plan)
    flags |= {"methods": tuple(dict.fromkeys(inputs.split(args.methods)))} if args.methods else {}
    workers = Workers(args.jobs, scheduler=args.scheduler)
    with progress() as work:
        summary = run_study(Plan(**flags), workers, work, Path(args.journal))
    for title, table in study_view.tables(summary).items():
        show(table, title)
    if summary["sensitivity"]:
        for scenario in study_view.TITLES:
            for measure in ("regret", "accuracy"):
                chart = study_view.leaf_size_chart(summary, scenario, measure)
                show(chart.table, chart.description)
    if args.out:
        text = json.dumps(summary, separators=(",", ":")).replace('{"scenario"', '\n{"scenario"')
        deliver(f"{text}\n".encode(), args.out)
