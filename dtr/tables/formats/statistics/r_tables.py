"""R's files, rda and rds: the data frames in them, with their factors, dates and labels."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dtr.errors import DataError
from dtr.tables.formats.encodings import decode
from dtr.tables.formats.refusals import chosen_table, damage_reported
from dtr.tables.formats.statistics.labelled import apply_labels, without_declared
from dtr.tables.formats.statistics.r_objects import kind_of, named_items, parse
from dtr.tables.header import assemble
from dtr.tables.limits import Limits
from dtr.tables.names import quoted
from dtr.tables.table import Table

_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86400, "weeks": 604800}
_LATIN_1 = 4  # among a text's flags


def table_names(content: bytes, limits: Limits) -> list[str]:
    """The data frames in a file."""
    with damage_reported("an R file"):
        return list(_Reading(None, []).tables(parse(content, limits)))


def read_r(
    content: bytes, sheet: str | None, encoding: str | None, limits: Limits, notes: list[str]
) -> Table:
    """One data frame, which `sheet` names if the file has several."""
    reading = _Reading(encoding, notes)
    with damage_reported("an R file"):
        tables = reading.tables(parse(content, limits))
        if not tables:
            raise DataError(
                "This R file holds no data frame. In R, save one with "
                'saveRDS(as.data.frame(x), "x.rds").'
            )
        return reading.table(tables[chosen_table(list(tables), sheet)], limits)


class _Reading:
    def __init__(self, encoding: str | None, notes: list[str]) -> None:
        self.encoding, self.notes = encoding, notes

    def tables(self, node: Any, name: str = "") -> dict[str, Any]:
        """Data frames by name. One in a list is named as R would name it: trial$visits."""
        if kind_of(node) == "LIST" and not name:
            items = named_items(node)
        elif kind_of(node) != "VEC":
            return {}
        elif "data.frame" in self.attribute(node, "class"):
            return {name or "table": node}
        else:
            names = self.attribute(node, "names") or [""] * len(node.value)
            items = {own or str(k + 1): node.value[k] for k, own in enumerate(names)}
        found: dict[str, Any] = {}
        for own, item in items.items():
            found |= self.tables(item, f"{name}${own}" if name else own)
        return found

    def table(self, node: Any, limits: Limits) -> Table:
        row_names = named_items(node.attributes)["row.names"]
        compact = kind_of(row_names) == "INT" and np.ma.is_masked(row_names.value[:1])
        rows = abs(int(row_names.value[1])) if compact else len(row_names.value)
        limits.check_shape(rows, len(node.value), 8)
        parts = list(self._parts(node, "", rows))
        limits.check_shape(rows, len(parts), 8)
        names, columns = [name for name, _, _ in parts], [column for _, column, _ in parts]
        labels, codes = {}, dict[str, dict[str, Any]]()
        for k, (name, column, own) in enumerate(parts):
            if label := self.attribute(own, "label"):
                labels[name] = str(label[0])
            if coded := named_items(own.attributes).get("labels"):  # as the haven package saves
                meanings = dict(
                    zip(self.values(coded), self.attribute(coded, "names"), strict=False)
                )
                ranges = [(code, code) for code in self.attribute(own, "na_values")]
                ranges += [(*ends,) for ends in [self.attribute(own, "na_range")] if ends]
                frame = without_declared(name, column, ranges, meanings, self.notes).to_frame(name)
                codes |= apply_labels(frame, {name: meanings}, self.notes)
                columns[k] = frame[name]
        if kind_of(row_names) == "STR" and not (own := self.values(row_names)).str.isdigit().all():
            names, columns = ["", *names], [own, *columns]
        return replace(assemble(names, columns, self.notes), labels=labels, value_codes=codes)

    def _parts(self, node: Any, within: str, rows: int) -> Iterator[tuple[str, pd.Series, Any]]:
        """A matrix in a data frame, such as a Surv object, gives a column for each of its own."""
        for name, own in zip(self.attribute(node, "names"), node.value, strict=True):
            name = f"{within}{name}"
            if "data.frame" in self.attribute(own, "class"):
                yield from self._parts(own, f"{name}.", rows)
            elif kind_of(own) not in ("LGL", "INT", "REAL", "STR"):
                self.notes.append(f"{quoted([name])} holds lists, not values, and was left out.")
            elif len(column := self.column(own)) == rows:
                yield name, column, own
            else:
                heads = named_items(own.attributes).get("dimnames")
                titles = (
                    self.values(heads.value[1]).tolist() if heads and heads.value[1].value else []
                )
                if self.attribute(own, "dim")[0] != rows or len(column) % rows:
                    raise ValueError("columns of different lengths")
                for k in range(len(column) // rows):
                    part = column.iloc[k * rows : (k + 1) * rows]
                    yield f"{name}.{titles[k] if titles else k + 1}", part, own

    def column(self, node: Any) -> pd.Series:
        classes, values = self.attribute(node, "class"), self.values(node)
        if "factor" in classes:
            place, levels = pd.factorize(pd.Series(self.attribute(node, "levels"), dtype="str"))
            codes = np.append(-1, place)[values.fillna(0).to_numpy(np.int64)]
            return pd.Series(pd.Categorical.from_codes(codes, levels, "ordered" in classes))
        if "integer64" in classes:  # long ids, whose bits are stored as if they were doubles
            whole = np.asarray(node.value).view(np.int64)
            return pd.Series(whole, dtype="Int64").mask(whole == np.iinfo(np.int64).min)
        if "difftime" in classes:
            unit = self.attribute(node, "units")[0]
            # A length in days or weeks stays the number that R prints, as follow-up is given so.
            return values if unit in ("days", "weeks") else _spans(values * _SECONDS[unit])
        if "Date" in classes:
            return pd.Timestamp(0).as_unit("us") + _spans(np.floor(values) * 86400.0)
        if "POSIXct" in classes:
            moments = (pd.Timestamp(0).as_unit("us") + _spans(values)).dt.tz_localize("UTC")
            try:
                return moments.dt.tz_convert(self.attribute(node, "tzone")[0] or "UTC")
            except (LookupError, ValueError, OSError):  # no zone is named, or none that is known
                return moments
        return values

    def attribute(self, node: Any, name: str) -> list[Any]:
        found = named_items(node.attributes).get(name)
        plain = found is not None and kind_of(found) in ("INT", "REAL", "STR")
        return self.values(found).tolist() if plain else []

    def values(self, node: Any) -> pd.Series:
        if kind_of(node) == "STR":
            return self._texts(node.value)
        if np.ma.is_masked(node.value):
            numbers = pd.Series(node.value.astype(float).filled(np.nan))
            return numbers.astype("boolean") if kind_of(node) == "LGL" else numbers
        plain = np.asarray(node.value)
        if kind_of(node) == "REAL":  # R's NA is a signalling NaN, at which numpy would warn
            return pd.Series(np.where(np.isnan(plain), np.nan, plain))
        return pd.Series(plain.astype(np.int64) if kind_of(node) == "INT" else plain)

    def _texts(self, nodes: list[Any]) -> pd.Series:
        distinct = {id(node): node for node in nodes if node.value is not None}
        texts: dict[int, str] = {}
        unmarked = []
        for key, node in distinct.items():
            try:
                texts[key] = node.value.decode("cp1252" if node.info.gp & _LATIN_1 else "utf-8")
            except UnicodeError:  # in the code page of the computer that saved it
                unmarked.append(key)
        if unmarked:
            joined = b" \x1f".join(distinct[key].value for key in unmarked)
            text, guessed = decode(joined, self.encoding, self.notes)
            self.encoding = self.encoding or guessed
            texts |= zip(unmarked, text.split(" \x1f"), strict=True)
        return pd.Series([texts.get(id(node)) for node in nodes], dtype="str")


def _spans(seconds: pd.Series) -> pd.Series:
    known = seconds.abs() < 6e10  # beyond any calendar, as R's infinite dates are
    whole = (seconds.where(known, 0) * 1e6).round().astype(np.int64)
    return pd.Series(whole.to_numpy().astype("timedelta64[us]")).where(known)
