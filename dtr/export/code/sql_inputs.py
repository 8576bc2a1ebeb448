"""The first part of the SQL query, which reads a hospital's raw values as the rules name them."""

import re
from collections.abc import Iterable
from typing import TypeAlias

from dtr.cohort.schema import OTHER
from dtr.export.code.dialects import Dialect
from dtr.export.code.sql_formulas import FormulaWriter
from dtr.export.formulas import columns_read
from dtr.export.inputs import all_inputs, asked_for
from dtr.export.spellings import Document

UNMATCHED = "(unmatched)"
Columns: TypeAlias = dict[str, list[str]]  # a name, and the lines of its expression
_INVISIBLE = {"\t": " ", "\u00a0": " ", "\u202f": " ", "\u200b": "", "\ufeff": ""}


class Inputs:
    """Each input is read as text, then as a value, and then has its missing values filled. Before
    that, the same is done for the raw columns from which inputs are derived."""

    def __init__(self, document: Document, dialect: Dialect) -> None:
        self.document, self.dialect = document, dialect
        self.entries = {key: e for key, e in all_inputs(document).items() if key != "step"}
        self.raw = {(entry["key"], entry["kind"]): entry for entry in document["columns"]}
        self.names = dialect.column_names(asked_for(document))
        # Our own columns are numbered, so that no database finds two of them alike or too long.
        self.stems = {
            (e["key"], e.get("kind")): f"{k}_{re.sub('[^a-z0-9]+', '_', e['key'].lower())[:16]}"
            for k, e in enumerate([*self.entries.values(), *self.raw.values()], 1)
        }

    def layers(self) -> dict[str, Columns]:
        """The common tables, in order, each of which adds columns to the one before."""
        raw, read, write = self.raw.values(), self.entries.values(), self._formulas()
        derived = {
            self._name(e, "made"): [write.value(e["formula"])] for e in read if "formula" in e
        }
        failed = [
            f"  WHEN {' OR '.join([*self._unmatched_raw([c]), write.fails(c['formula'])])}"
            f" THEN {self.dialect.literal(c['criterion'])}"
            for c in self.document["eligible"]
        ]
        return {
            "dtr_raw_texts": {self._name(e, "text"): [self._tidied(e)] for e in raw},
            "dtr_raw_values": {self._name(e, "value"): self._reading(e) for e in raw},
            "dtr_derived": derived
            | ({"dtr_ineligible": ["CASE", *failed, "END"]} if failed else {}),
            "dtr_texts": {self._name(e, "text"): [self._tidied(e)] for e in read},
            "dtr_values": {self._name(e, "value"): self._reading(e) for e in read},
        }

    def value(self, key: str) -> str:
        """An input as the rules read it."""
        if key == "step":
            return "d.step"
        entry, value, literal = (
            self.entries[key],
            self._own(self.entries[key], "value"),
            self.dialect.literal,
        )
        if fill := entry.get("fill"):
            terms = (f" + {literal(b)} * {self.value(other)}" for other, b in fill["terms"].items())
            value = f"COALESCE({value}, {literal(fill['constant'])}{''.join(terms)})"
        if "ignored_at" in entry:
            value = f"(CASE WHEN {self._ignored(entry)} THEN NULL ELSE {value} END)"
        return value

    def unmatched(self, entries: list[Document]) -> list[str]:
        """Tests that hold where something given is neither missing nor a value that is known."""
        own = [self._unmatched(entry) for entry in entries if entry["key"] != "step"]
        return [*self._unmatched_raw(entries), *own]

    def _unmatched_raw(self, owners: list[Document]) -> list[str]:
        read = columns_read(self.document, [own["formula"] for own in owners if "formula" in own])
        return [self._unmatched(entry) for entry in read if entry["kind"] != "text"]

    def _unmatched(self, entry: Document) -> str:
        value = self._own(entry, "value")
        found = f"{value} IS NULL AND {self._own(entry, 'text')} IS NOT NULL"
        found = f"{value} = '{UNMATCHED}'" if "spellings" in entry else found
        return f"{found} AND NOT ({self._ignored(entry)})" if "ignored_at" in entry else found

    def _formulas(self) -> FormulaWriter:
        values = {key: self._own(entry, "value") for key, entry in self.raw.items()}
        for key in (key for key in values if key[1] == "truth"):
            values[key] = f"CASE {values[key]} WHEN '1' THEN 1 WHEN '0' THEN 0 END"
        return FormulaWriter(self.dialect, values | {("step", "number"): "d.step"})

    def _name(self, entry: Document, stage: str) -> str:
        return f"dtr_{stage}_{self.stems[entry['key'], entry.get('kind')]}"

    def _own(self, entry: Document, stage: str) -> str:
        return f"d.{self._name(entry, stage)}"

    def _read(self, template: str, entry: Document) -> str:
        """The alias matters: without it, SQLite reads a misspelt column as a string."""
        if "formula" in entry:
            raw = self._own(entry, "made")
        else:
            raw = f"d.{self.dialect.quote(self.names[entry['key']])}"
        return template.format(raw=raw, text=self._own(entry, "text"))

    def _ignored(self, entry: Document) -> str:
        steps = entry["ignored_at"]
        later = f" OR d.step > {steps[-1]}" * (steps[-1] == self.document["steps_seen"])
        return f"d.step IN ({', '.join(map(str, steps))}){later}"

    def _replaced(self, text: str, pairs: Iterable[tuple[str, str]]) -> str:
        for old, new in pairs:
            text = f"REPLACE({text}, {self.dialect.literal(old)}, {self.dialect.literal(new)})"
        return text

    def _tidied(self, entry: Document) -> str:
        text = self._read(self.dialect.as_text, entry)
        if "spellings" not in entry and entry.get("kind") != "text":
            text = f"TRIM({text})"
            return f"CASE WHEN {self._is_missing(text, entry)} THEN NULL ELSE {text} END"
        spaced = any(" " in spelling for spelling in entry.get("spellings", " "))
        return f"TRIM({self._replaced(text, [*_INVISIBLE.items(), *[('  ', ' ')] * 4 * spaced])})"

    def _lowered(self, text: str, spellings: Iterable[str]) -> str:
        """SQLite, and a binary collation, lower only the letters of ASCII."""
        letters = sorted({c for spelling in spellings for c in spelling if not c.isascii()})
        upper = dict.fromkeys(c.upper() for c in letters if len(c.upper()) == 1 and c.islower())
        return f"LOWER({self._replaced(text, ((c, c.lower()) for c in upper))})"

    def _among(self, text: str, spellings: list[str]) -> str:
        return f"{self._lowered(text, spellings)} IN {self.dialect.texts(spellings)}"

    def _is_missing(self, text: str, entry: Document) -> str:
        spellings = [*self.document["missing_texts"], "-nan"]
        if "spellings" not in entry and entry.get("kind") != "text":
            spellings += ["inf", "-inf", "Inf", "-Inf", "Infinity", "-Infinity"]
        found = f"{text} IN {self.dialect.texts(spellings)}"
        return f"{found} OR {self._among(text, entry['unknown'])}" if "unknown" in entry else found

    def _reading(self, entry: Document) -> list[str]:
        if "spellings" in entry:
            return self._category(entry)
        if entry.get("kind") == "text":
            text, owners = (
                self._own(entry, "text"),
                [*self.entries.values(), *self.document["eligible"]],
            )
            lowered = self._lowered(text, (str(own) for own in owners if "formula" in own))
            return [f"CASE WHEN {self._is_missing(text, entry)} THEN NULL ELSE {lowered} END"]
        if entry.get("kind") == "date":
            return [self._read(self.dialect.as_seconds, entry)]
        return [
            f"CASE WHEN {self._read(self.dialect.is_number, entry)}",
            f"  THEN {self._read(self.dialect.as_number, entry)} END",
        ]

    def _category(self, entry: Document) -> list[str]:
        dialect, literal = self.dialect, self.dialect.literal
        text, gap = self._own(entry, "text"), entry.get("if_missing")
        missing = f"{text} IS NULL OR {self._is_missing(text, entry)}"
        lines = [f"CASE WHEN {missing} THEN {literal(gap) if gap else 'NULL'}"]
        if "bands" in entry:
            lines.append(f"  WHEN {self._read(dialect.is_number, entry)} THEN CASE")
            for band in entry["bands"]:
                within = f"{self._read(dialect.as_number, entry)} <= {literal(band['up_to'] or 0)}"
                level = literal(UNMATCHED if band["level"] is None else str(band["level"]))
                lines.append(
                    f"    WHEN {'1 = 1' if band['up_to'] is None else within} THEN {level}"
                )
            lines.append("  END")
        for level in entry["levels"]:
            if own := [s for s, meant in entry["spellings"].items() if meant == level]:
                lines.append(f"  WHEN {self._among(text, own)} THEN {literal(str(level))}")
        if entry[
            "accepts_others"
        ]:  # but not with a line break at an end: that may be a listed level
            last = dialect.say("SUBSTRING({0}, LENGTH({0}), 1)", text)
            lines.append(f"  WHEN {text} >= ' ' AND {last} >= ' ' THEN {literal(OTHER)}")
        lines.append(f"  ELSE '{UNMATCHED}' END")
        return self._exact(lines)

    def _exact(self, lines: list[str]) -> list[str]:
        """Levels are compared again further on, where a database may be blind to accents."""
        before, after = self.dialect.as_text.split("{raw}")
        return [before + lines[0], *lines[1:-1], lines[-1] + after]
