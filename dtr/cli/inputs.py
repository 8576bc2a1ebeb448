"""From flags to a table, a layout, a cohort and settings."""

import argparse
from collections.abc import Collection
from dataclasses import fields
from typing import Any

import pandas as pd

from dtr.cli.output import tell
from dtr.cohort.cohort import Cohort, build_cohort
from dtr.cohort.guess import guess_roles
from dtr.cohort.join import join_patients
from dtr.cohort.layout import Layout, Long, Wide
from dtr.errors import DataError
from dtr.storage.layouts import layout_from_json
from dtr.tables.limits import Limits
from dtr.tables.reader import read_bytes, read_quietly


def given(args: argparse.Namespace, kind: Any) -> dict[str, Any]:
    """The flags that were set and are named as fields of a dataclass."""
    values = {field.name: getattr(args, field.name, None) for field in fields(kind)}
    return {name: value for name, value in values.items() if value is not None}


def split(values: list[str], whole: Collection[str] = ()) -> list[str]:
    """Lists may be repeated or comma-separated; a column with a comma in its name stays whole."""
    return [p.strip() for v in values for p in ([v] if v in whole else v.split(",")) if p.strip()]


def limits_of(args: argparse.Namespace) -> Limits:
    try:
        return Limits(**{pair.split("=")[0]: int(pair.split("=")[1]) for pair in args.limit or []})
    except (TypeError, ValueError, IndexError):
        names = ", ".join(field.name for field in fields(Limits))
        raise DataError(f"Write --limit as NAME=N, where NAME is one of {names}.") from None


def table_of(args: argparse.Namespace) -> pd.DataFrame:
    return read_quietly(args.file, args.sheet, args.encoding, args.decimal, limits_of(args))


def joined(table: pd.DataFrame, args: argparse.Namespace, layout: Layout) -> pd.DataFrame:
    if not args.join:
        return table
    if layout.id is None:
        raise DataError("--join needs a patient id. Name its column with --id.")
    extra = read_quietly(args.join, None, args.encoding, args.decimal, limits_of(args))
    return join_patients(table, extra, layout.id)


def layout_of(args: argparse.Namespace, table: pd.DataFrame) -> Layout:
    saved = layout_from_json(read_bytes(args.layout, Limits())) if args.layout else None
    shape: Any = type(saved) if saved else Wide if args.treatments else Long
    flags = given(args, shape)
    if stray := set(given(args, Long)).union(given(args, Wide)) - set(flags):
        flag = sorted(stray)[0].replace("_", "-")
        raise DataError(f"--{flag} does not apply to a {shape.__name__.lower()} table. Remove it.")
    columns = list(table.columns)
    for name, value in flags.items():
        if name == "covariates":
            flags[name] = [split([step], columns) for step in value]
        elif isinstance(value, list):
            flags[name] = split(value, columns)
    flags |= {"higher_is_better": False} if args.lower_is_better else {}
    flags = (vars(saved) if saved else {}) | flags
    if shape is Wide:
        flags.setdefault("covariates", [[] for _ in flags["treatments"]])
    needed = ["outcome"] if shape is Wide else ["id", "time", "treatment", "outcome"]
    if absent := [f"--{name}" for name in needed if name not in flags]:
        raise DataError(
            f"Say what the columns mean: give {', '.join(absent)}, or --layout. {_hint(table)}"
        )
    layout: Layout = shape(**flags)
    return layout


def _hint(table: pd.DataFrame) -> str:
    guess = guess_roles(table)
    roles = {"id": guess.id, "time": guess.time, "treatment": guess.treatment}
    if not guess.long:
        roles = {"id": guess.id, "treatments": ",".join(guess.treatments)}
    flags = " ".join(f"--{k} '{v}'" for k, v in (roles | {"outcome": guess.outcome}).items() if v)
    wide = "" if guess.long else ", with --baseline, and --covariates once for each step"
    return f"It looks like a {'long' if guess.long else 'wide'} table; perhaps {flags}{wide}."


def cohort_of(args: argparse.Namespace, layout: Layout | None = None) -> Cohort:
    table = table_of(args)
    layout = layout or layout_of(args, table)
    cohort = build_cohort(joined(table, args, layout), layout, limits_of(args))
    tell("Note", cohort.notes)
    if args.command != "check":  # which prints them as its result
        tell("Possible leak", [flag.message for flag in cohort.flags])
    return cohort
