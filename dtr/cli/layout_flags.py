"""The flags that say how a file is read and what its columns mean."""

import argparse
from typing import Any

NAMES: dict[str, Any] = {"action": "append", "metavar": "A,B"}
_PAIRS: dict[str, Any] = {"action": "append", "metavar": "NAME=A,B"}
SWITCH: dict[str, Any] = {"action": "store_true", "default": None}


def add_reading(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading the file").add_argument
    add("--sheet", help="the sheet of a workbook, or the table of an R file")
    add("--encoding", help="such as cp1252; detected if not given")
    add("--decimal", choices=[".", ","], metavar="MARK", help="'.' or ','; detected if not given")
    add("--join", action="append", metavar="FILE", help="another table of the same patients")
    add(
        "--limit",
        action="append",
        metavar="NAME=N",
        help="raise file_mb, unpacked_mb, rows, columns or steps",
    )


def add_layout(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", help="CSV, TSV, Excel, ODS, Parquet, SPSS, Stata, SAS or R")
    add_reading(parser)
    add = parser.add_argument_group("what the columns mean").add_argument
    add("--layout", metavar="FILE", help="as saved by the dashboard; other flags override it")
    add("--id", help="the patient id")
    add("--time", help="long table: the step, visit or date")
    add("--treatment", help="long table: the treatment")
    add("--outcome", help="the outcome; with --status, the follow-up time or the stay")
    add("--lower-is-better", **SWITCH, help="as for death or length of stay")
    add("--higher-is-better", **SWITCH, help="the default; it overrides a saved layout")
    add("--ignore", **NAMES, help="long table: columns that are not covariates")
    add("--treatments", **NAMES, help="wide table: the treatment columns, in order")
    add("--covariates", **NAMES, help="wide table: one step's covariates; give once for each step")
    add("--baseline", **NAMES, help="wide table: known before the first step")
    add("--treated", **NAMES, help="the values that mean treated")
    add("--event", **NAMES, help="the values of the outcome, or of its status, that are the event")
    add("--categorical", **NAMES, help="numbers that are codes")
    add("--after-treatment", **NAMES, help="measured after the step's treatment")
    add("--keep", **NAMES, help="flagged as leaks, but known in time")
    add("--started-at", help="wide table: when a treatment that is waited for began")
    add("--timing", choices=["auto", "shared", "order"], help="how times become steps")
    add("--window", help="gather rows into steps of this length, such as 6h")
    add("--max-steps", type=int, metavar="N", help="keep only the first steps")
    add("--day-first", action=argparse.BooleanOptionalAction, help="for dates such as 01/02/2024")
    add("--outcome-from", choices=["last", "first", "max", "min", "mean"], help="if it changes")
    add("--impute", choices=["none", "median", "regression"], help="fill missing numbers")
    add("--carry-forward", **SWITCH, help="fill gaps with the patient's previous value")
    add("--unit", help="the outcome's unit, such as days")
    add("--step-name", help="what a step is called, such as hour")
    add("--arm-names", **NAMES, help="names for the untreated and the treated arm")
    add("--time-order", **NAMES, help="long table: the labels of the times, earliest first")
    add("--dropouts", choices=["keep", "lost"], help="those who left before the last measurement")
    add("--missing-codes", **_PAIRS, help="a column's codes for unknown, such as mrs=9,99")
    add("--merge", **_PAIRS, help="one option from several values, such as Heparin=UFH,LMWH")
    add("--dose-bands", **NAMES, help="cut the treatment into bands that end at these doses")
    _add_patients(parser)
    _add_outcomes(parser)
    _add_extract(parser)
    _add_design(parser)
    _add_timed_outcome(parser)


def _add_patients(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "who is in the study; give each once for a formula"
    ).add_argument
    add("--rows", action="append", metavar="FORMULA", help="read only the rows that meet it")
    add("--derive", action="append", metavar="NAME=FORMULA", help="a new column")
    add("--eligible", action="append", metavar="FORMULA", help="met at the first decision")


def _add_outcomes(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("further and ordered outcomes").add_argument
    add("--other-outcomes", action="append", metavar="NAME=WAY", help="WAY is lower or higher")
    add("--negative-controls", **NAMES, help="outcomes that the treatment cannot affect")
    add(
        "--ordered",
        action="append",
        metavar="NAME[=A,B]",
        help="an outcome that is ordered, and if need be its levels from the lowest",
    )
    add("--missing-outcome", choices=["weight", "worst"], help="for patients who have none")


def _add_extract(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("a hospital's extract, in one file or with --join").add_argument
    add("--measurements", **NAMES, help="the column of names, then the column of their values")
    add("--treatment-log", **NAMES, help="the columns in which each treatment starts and stops")
    add("--other-times", **NAMES, help="what --time is called in the other files")
    add("--time-zero", help="the admission: steps count from it, and earlier times are baseline")
    add("--time-end", help="the discharge or death: no step starts later")


def _add_design(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("how the study was done").add_argument
    add("--adjust-only", **NAMES, help="adjusted for, but read by no rule")
    add("--cluster", help="the site, or the person with several stays")
    add("--weight", help="sampling weights")
    add("--randomised", **SWITCH, help="the treatment was allocated at random")
    add("--options-by", help="the column that settles which options were open")


def _add_timed_outcome(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("survival and free days").add_argument
    add("--status", help="how the follow-up time or the stay in --outcome ended")
    add("--horizon", type=float, metavar="X", help="in the unit of --outcome")
    add("--measure", choices=["mean", "survival"], help="time without the event, or its chance")
    add("--competing", **NAMES, help="values of the status after which the event cannot happen")
    add("--censored", **NAMES, help="values of the status that only end follow-up")
    add("--start", help="the entry date, where --outcome is the date on which follow-up ended")
    add("--step-times", **NAMES, help="when each step happened: numbers, or columns")
    add("--free-days", **SWITCH, help="the horizon (28) less the stay, and 0 for those who died")
