"""From flags to a table, a layout, a cohort and settings."""

import argparse
import re
from collections.abc import Collection
from dataclasses import fields, replace
from typing import Any

from dtr.cli.output import tell
from dtr.cohort.cohort import Cohort, build_cohort
from dtr.cohort.columns.options import option_values
from dtr.cohort.layout import Endpoint, FreeDays, Layout, Long, Ordered, Survival, Wide
from dtr.cohort.suggest.guess import guess_roles
from dtr.errors import DataError, Note
from dtr.regime.settings import Settings
from dtr.storage.layouts import layout_from_json
from dtr.tables.limits import Limits
from dtr.tables.reader import read_bytes, read_quietly
from dtr.tables.table import Table

_EXAMPLES = {
    "derive": "'shock_index=hr / sbp'",
    "other_outcomes": "bleed=lower",
    "trade_off": "bleed=0.5",
}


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


def table_of(args: argparse.Namespace) -> Table:
    return read_quietly(args.file, args.sheet, args.encoding, args.decimal, limits_of(args))


def tables_of(args: argparse.Namespace) -> list[Table]:
    """The file, then each that is to be joined to it."""
    tables = [table_of(args)]
    for file in args.join or ():
        try:
            tables.append(read_quietly(file, None, args.encoding, args.decimal, limits_of(args)))
        except DataError as error:
            raise DataError(Note(f"--join {file}: ", error.note)) from None
    return tables


def layout_of(args: argparse.Namespace, table: Table) -> Layout:
    saved = layout_from_json(read_bytes(args.layout, Limits())) if args.layout else None
    shape: Any = type(saved) if saved else Wide if args.treatments else Long
    flags = given(args, shape)
    if args.lower_is_better and args.higher_is_better:
        raise DataError("Give --lower-is-better or --higher-is-better, not both.")
    if stray := set(given(args, Long)).union(given(args, Wide)) - set(flags):
        flag = sorted(stray)[0].replace("_", "-")
        raise DataError(f"--{flag} does not apply to a {shape.__name__.lower()} table. Remove it.")
    columns = table.columns
    for name, value in flags.items():
        if name == "covariates":
            flags[name] = [split([step], columns) for step in value]
        elif name in ("missing_codes", "merge"):
            flags[name] = getattr(saved, name, {}) | _pairs(name, value, table)
        elif name in ("rows", "eligible"):
            flags[name] = [*getattr(saved, name, ()), *value]
        elif name in ("derive", "other_outcomes"):
            pairs = value if name == "derive" else split(value)
            flags[name] = getattr(saved, name, {}) | _assigned(name, pairs)
        elif name == "ordered":
            named = (pair.partition("=") for pair in value)
            flags[name] = getattr(saved, name, {}) | {k: _values([v], table) for k, _, v in named}
        elif isinstance(value, list):
            by_value = name in ("event", "treated", "time_order")
            flags[name] = _values(value, table) if by_value else split(value, columns)
    if len(flags.get("event", ())) == 1:
        flags["event"] = flags["event"][0]
    if outcome := _outcome(args, saved.outcome if saved else None, table):
        flags["outcome"] = outcome
        if saved and isinstance(saved.outcome, str) and not isinstance(outcome, str):
            flags["higher_is_better"] = True  # the saved direction was another outcome's
    flags |= {"higher_is_better": False} if args.lower_is_better else {}
    flags = (vars(saved) if saved else {}) | flags
    if shape is Wide:
        flags.setdefault("covariates", [[] for _ in flags["treatments"]])
    needed = ["outcome"] if shape is Wide else ["id", "time", "treatment", "outcome"]
    if absent := [f"--{name}" for name in needed if name not in flags]:
        raise DataError(
            f"Say what the columns mean: give {', '.join(absent)}, or --layout. {_hint(table)}"
        )
    if isinstance(first := flags["outcome"], str) and first in flags.get("ordered", ()):
        flags["outcome"] = Ordered(first, flags["ordered"].pop(first))
    layout: Layout = shape(**flags)
    return layout


def _values(values: list[str], table: Table) -> list[str]:
    """A value with a comma in it stays whole, if the table has it."""
    text = table.frame.select_dtypes(exclude="number")
    return split(values, [v for v in values if "," in v and text.isin([v]).any(axis=None)])


def _pairs(name: str, pairs: list[str], table: Table) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for key, equals, values in (pair.partition("=") for pair in pairs):
        if not (key.strip() and equals and values.strip()):
            raise DataError(
                f"Write --{name.replace('_', '-')} as NAME=A,B, and once for each name."
            )
        found.setdefault(key.strip(), []).extend(_values([values], table))
    return found


def _assigned(name: str, pairs: list[str]) -> dict[str, str]:
    found = {key.strip(): value.strip() for key, _, value in (p.partition("=") for p in pairs)}
    if not all(found) or not all(found.values()):
        example = _EXAMPLES[name]
        raise DataError(f"Write --{name.replace('_', '-')} as {example}, and once for each name.")
    return found


def _outcome(args: argparse.Namespace, saved: Endpoint | None, table: Table) -> Endpoint | None:
    """The flags' outcome, laid over the saved one."""
    flags = given(args, Survival)
    flags.pop("time", None)  # --time is the layout's own
    if not (flags or args.free_days):
        return args.outcome or saved
    kind: Any = FreeDays if args.free_days or isinstance(saved, FreeDays) else Survival
    first, *others = (field.name for field in fields(kind))
    if stray := sorted(set(flags) - set(others)):
        raise DataError(f"--{stray[0].replace('_', '-')} does not apply to free days. Remove it.")
    for name in {"competing", "censored"} & set(flags):
        flags[name] = _values(flags[name], table)
    if "step_times" in flags:
        times = split(flags["step_times"], table.columns)
        flags["step_times"] = [float(t) if re.fullmatch(r"-?\d*\.?\d+", t) else t for t in times]
    known = (
        vars(saved) if isinstance(saved, kind) else {first: saved} if isinstance(saved, str) else {}
    )
    flags = known | flags | ({first: args.outcome} if args.outcome else {})
    needed = {first: "--outcome", "status": "--status"}
    needed |= {"horizon": "--horizon"} if kind is Survival else {}
    if absent := [flag for name, flag in needed.items() if name not in flags]:
        what = "A survival outcome needs" if kind is Survival else "Free days need"
        raise DataError(f"{what} {' and '.join(absent)} too.")
    outcome: Survival | FreeDays = kind(**flags)
    return outcome


def _hint(table: Table) -> str:
    guess = guess_roles(table)
    roles = {"id": guess.id, "time": guess.time, "treatment": guess.treatment}
    if not guess.long:
        roles = {"id": guess.id, "treatments": ",".join(guess.treatments)}
    roles |= {"outcome": guess.outcome, "status": guess.status, "started-at": guess.started_at}
    flags = " ".join(f"--{k} '{v}'" for k, v in roles.items() if v)
    flags += " --horizon X" * bool(guess.status)
    wide = "" if guess.long else ", with --baseline, and --covariates once for each step"
    return f"It looks like a {'long' if guess.long else 'wide'} table; perhaps {flags}{wide}."


def cohort_of(args: argparse.Namespace, layout: Layout | None = None) -> Cohort:
    tables = tables_of(args)
    cohort = build_cohort(tables, layout or layout_of(args, tables[0]), limits_of(args))
    tell("Note", cohort.notes)
    if args.command != "check":  # which prints them as its result
        tell("Possible leak", [flag.message for flag in cohort.flags])
    return cohort


def settings_of(args: argparse.Namespace, otherwise: Settings | None = None) -> Settings:
    """The flags' settings, laid over some others."""
    flags = given(args, Settings)
    if "trade_off" in flags:
        try:
            weights = _assigned("trade_off", split(flags["trade_off"]))
            flags["trade_off"] = {name: float(weight) for name, weight in weights.items()}
        except ValueError:
            raise DataError("Write --trade-off as bleed=0.5, and once for each name.") from None
    return replace(otherwise or Settings(), **flags)


def cohort_and_settings(args: argparse.Namespace) -> tuple[Cohort, Settings]:
    settings = settings_of(args)  # refused before the file is read
    cohort = cohort_of(args)
    names = [*cohort.schema.treatment.levels, *map(str, option_values(cohort.schema))]
    return cohort, replace(settings, never_advise=split(args.never_advise or [], names))
