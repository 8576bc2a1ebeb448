"""The commands' flags, named as the library's arguments are."""

import argparse
from typing import Any

from dtr.cli.layout_flags import NAMES, SWITCH, add_layout, add_reading
from dtr.version import VERSION

EXPORTS = (
    "sentences", "card", "csv", "xlsx", "json", "schema", "sql", "python", "dot", "svg", "report",
    "recommendations", "inputs", "calculator", "png", "docx", "figures",
)  # fmt: skip


def _at_least(least: int) -> Any:
    def whole_number(text: str) -> int:
        if int(text) < least:
            raise argparse.ArgumentTypeError(f"must be at least {least}, not {text}")
        return int(text)

    return whole_number


def _settings(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("settings").add_argument
    add("--method", help="ct (default), cf, guided or another; a wrong name lists them all")
    add("--shared", **SWITCH, help="learn one rule for all steps")
    add("--confidence", type=float, metavar="P", help="evidence needed for advice (0.95)")
    add("--never-advise", **NAMES, help="treatment values that are never advised")
    add(
        "--hidden-confounding",
        type=float,
        metavar="D",
        help="assume that unrecorded severity is this strong, beside what was recorded (0.5)",
    )
    add("--trade-off", action="append", metavar="NAME=WEIGHT", help="count a further outcome too")
    add("--repeats", type=int, metavar="N", help="splits of the patients (more in small cohorts)")
    add("--min-leaf", type=int, metavar="N", help="patients of each arm in a leaf (10)")
    add("--min-propensity", type=float, metavar="P", help="usual care where an arm is rarer (0.1)")
    add("--history", type=int, metavar="N", help="steps looked back, the current included (3)")
    add("--min-benefit", type=float, metavar="X", help="treat only above this benefit (0)")
    add("--max-depth", type=int, metavar="N", help="of the trees shown (4)")
    add("--weighting", help="overlap (default) or inverse")
    add("--trees", type=int, metavar="N", help="in a forest (500)")
    add("--seed", type=int, metavar="N", help="(0)")
    add("--threads", type=_at_least(1), metavar="N", help="does not change the result")


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("dtr", description="Learn whom to treat at each step of care.")
    parser.add_argument("--version", action="version", version=f"dtr {VERSION}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, about: str) -> argparse.ArgumentParser:
        # An abbreviated flag would stop working the day another flag began the same way.
        return commands.add_parser(name, help=about, description=about, allow_abbrev=False)

    app = command("app", "open the dashboard")
    app.add_argument("--port", type=_at_least(1), help="(8501)")
    app.add_argument("--no-browser", action="store_true", help="only start the server")

    simulate = command("simulate", "write a simulated cohort as a long table")
    simulate.add_argument(
        "scenario",
        help="ventilation, vasopressors, mortality, no-effect, when-to-start, cancer, "
        "three-drugs, two-stage-trial, anticoagulant, waiting-list, linear or nonlinear",
    )
    simulate.add_argument("--patients", type=_at_least(1), metavar="N")
    simulate.add_argument("--seed", type=_at_least(0), default=0, metavar="N")
    simulate.add_argument("--out", metavar="FILE")
    simulate.add_argument("--save-layout", metavar="FILE", help="write its layout, for --layout")

    check = command("check", "say what is made of a file, and flag possible leaks")
    add_layout(check)
    check.add_argument("--table-one", action="store_true", help="add Table 1 and crude outcomes")
    check.add_argument("--save-layout", metavar="FILE", help="write the layout, for --layout")

    fit = command("fit", "learn a regime, and print its rules")
    add_layout(fit)
    _settings(fit)
    fit.add_argument("--out", metavar="FILE", help="save the regime")

    recommend = command("recommend", "apply a saved regime to a file of patients")
    recommend.add_argument("regime")
    recommend.add_argument("file")
    recommend.add_argument("--out", metavar="FILE")
    add_reading(recommend)

    compare = command("compare", "estimate the gain over observed care")
    add_layout(compare)
    _settings(compare)
    compare.add_argument(
        "--fixed",
        action="store_true",
        help="add each fixed choice, or a trial's regimes, to the JSON",
    )
    compare.add_argument("--curves", action="store_true", help="add survival curves")
    compare.add_argument(
        "--sharing", action="store_true", help="set one rule for all steps against a rule a step"
    )
    compare.add_argument("--rivals", action="store_true", help="look for rules that do better")
    compare.add_argument("--checks", action="store_true", help="add the checks")
    compare.add_argument("--drivers", action="store_true", help="add what the benefit depends on")
    compare.add_argument("--subgroups", **NAMES, help="add the effect within these variables")
    compare.add_argument("--report", metavar="FILE", help="write the report, as HTML or .docx")
    compare.add_argument("--save-study", metavar="FILE", help="write the study, for --study")
    compare.add_argument("--study", metavar="FILE", help="run a saved study on the file")
    compare.add_argument("--json", action="store_true", help="print JSON")

    evaluate = command("evaluate", "judge a protocol, or a regime from elsewhere, on a file")
    evaluate.add_argument("policy", help="a protocol's JSON file, or a saved regime")
    add_layout(evaluate)
    _settings(evaluate)
    add = evaluate.add_argument
    add("--against", metavar="FILE", help="another policy, for the paired advantage")
    add("--match", action="append", metavar="THEIRS=OURS", help="a variable's name in this file")
    add("--out", metavar="FILE", help="save the protocol as a regime, to export or apply")
    add("--json", action="store_true", help="print JSON")

    export = command("export", "write a saved regime in another form")
    export.add_argument("regime")
    export.add_argument(
        "--format", required=True, choices=EXPORTS, metavar="FORMAT", help=", ".join(EXPORTS)
    )
    export.add_argument("--step", type=int, default=1, help="for dot, svg and png (1)")
    export.add_argument(
        "--dialect",
        help="for sql: postgres, mysql, mariadb, sqlserver, oracle, bigquery, sqlite or duckdb",
    )
    export.add_argument(
        "--data",
        dest="file",
        help="patients, for recommendations and inputs; the training file, for a full report",
    )
    export.add_argument("--out", metavar="FILE")
    add_reading(export)

    study = command("study", "run the paper's simulation study")
    add = study.add_argument
    add("--runs", type=_at_least(1), metavar="N", help="(100)")
    add("--patients", type=_at_least(400), metavar="N", help="in a run, a quarter to test (5000)")
    add("--methods", **NAMES, help="(all)")
    add("--econml-runs", type=_at_least(0), metavar="N", help="(10)")
    add("--sensitivity-runs", type=_at_least(0), metavar="N", help="for each leaf size (30)")
    add("--trees", type=int, metavar="N", help="(500)")
    add("--seed", type=_at_least(0), metavar="N", help="of the first run (0)")
    add("--jobs", type=_at_least(1), metavar="N", help="processes (one for each core)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add(
        "--journal",
        default="runs/study.jsonl",
        metavar="FILE",
        help="finished runs, to resume from (%(default)s)",
    )
    add("--out", metavar="FILE", help="write the summary as JSON")
    return parser
