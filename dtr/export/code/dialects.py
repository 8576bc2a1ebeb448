"""How each database wants things said.

sqlglot writes the names, literals and functions. Reading a raw value is spelled out here, since a
translation would lose what matters in it: the collation, and single precision.
"""

import hashlib
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from typing import Any

from dtr.errors import Argument, DataError, Note
from dtr.tables.names import quoted

# Exponents stop at 99, as PostgreSQL would fail the whole query on one that overflows.
_NUMBER = "'^[-+]?([0-9]+[.]?[0-9]*|[.][0-9]+)([eE][-+]?0?[0-9][0-9]?)?$'"
_DATE = "'^[0-9][0-9][0-9][0-9]-[01][0-9]-[0-3][0-9]([ T][0-2][0-9]:[0-9:.]+)?'"
_DIGITS = "0123456789"


@dataclass(frozen=True)
class Dialect:
    """In the templates, `raw` is the hospital's column and `text` is that column as text."""

    title: str
    sqlglot: str
    as_text: str  # compared letter for letter, whatever the column's collation
    is_number: str
    # Single precision holds 92.1 as 92.0999985, which is across a threshold. Its text is right.
    as_number: str
    as_double: str  # of any expression
    as_seconds: str  # of a date, since 1970; NULL for anything else
    text_type: str = "VARCHAR"
    # A common table must be worked out once, or its expressions are repeated at every use.
    common_table: str = "AS ({query})"
    longest_name: int = 1000
    name_encoding: str = "utf-8"  # "ascii" where the limit counts characters, not bytes
    barred: str = "\0"  # from names

    def say(self, template: str, *parts: str) -> str:
        """An expression of standard SQL in this dialect, with `parts` at {0}, {1} and so on."""
        return _translated(template, self.sqlglot).format(*parts)

    def literal(self, value: Any) -> str:
        """With an exponent, a decimal is read in double precision, as it is in the model."""
        if isinstance(value, str):
            from sqlglot import exp

            national = self.sqlglot == "tsql" and not value.isascii()
            return "N" * national + exp.Literal.string(value).sql(self.sqlglot)
        text = repr(int(value) if isinstance(value, bool) else value)
        return text if isinstance(value, int) or "e" in text else text + "e0"

    def texts(self, values: Iterable[Any]) -> str:
        """A list for IN."""
        return f"({', '.join(self.literal(str(value)) for value in values)})"

    def quote(self, name: str) -> str:
        """Oracle keeps a name that was created without quotation marks in capitals."""
        from sqlglot import exp

        plain = self.sqlglot == "oracle" and re.fullmatch("[a-z][a-z0-9_]*", name)
        return exp.to_identifier(name.upper() if plain else name, quoted=True).sql(self.sqlglot)

    def column_names(self, keys: Iterable[str]) -> dict[str, str]:
        """Each input's column: its key, cut to what the database allows, as PostgreSQL itself
        would cut it. Names that would then be alike end in a digest of their key."""
        cut = {key: self._cut(key, self.longest_name) for key in keys}
        uses = Counter(name.casefold() for name in cut.values())
        return {
            key: name
            if name == key or uses[name.casefold()] == 1
            else f"{self._cut(key, self.longest_name - 7)}_{_digest(key)}"
            for key, name in cut.items()
        }

    def _cut(self, key: str, most: int) -> str:
        name = "".join("_" if c in self.barred else c for c in key)[:most]
        while len(name.encode(self.name_encoding, "replace")) > most:
            name = name[:-1]
        return name.rstrip() if self.sqlglot == "mysql" else name


def _digest(key: str) -> str:
    return hashlib.sha256(key.encode()).hexdigest()[:6]


@cache
def _translated(template: str, dialect: str) -> str:
    import sqlglot

    slotted = re.sub(r"\{(\d)\}", r"slot_\1", template)
    return re.sub(r"slot_(\d)", r"{\1}", sqlglot.transpile(slotted, write=dialect)[0])


def _by_the_calendar() -> str:
    """SQLite and DuckDB share no date function. Years begin in March, so leap days come last."""
    year, month, day, hour, minute, second = (
        f"CAST('0' || SUBSTR({{text}}, {start}, {2 + 2 * (start == 1)}) AS DOUBLE)"
        for start in (1, 6, 9, 12, 15, 18)
    )
    year = f"({year} - CASE WHEN {month} < 3 THEN 1 ELSE 0 END)"
    days = (
        f"365 * {year} + FLOOR({year} / 4) - FLOOR({year} / 100) + FLOOR({year} / 400)"
        f" + FLOOR((153 * (({month} + 9) % 12) + 2) / 5e0) + {day} - 719469"
    )
    return (
        f"CASE WHEN {{text}} GLOB '{'[0-9]' * 4}-[01][0-9]-[0-3][0-9]*'"
        f" THEN 86400 * ({days}) + 3600 * {hour} + 60 * {minute} + {second} END"
    )


def _embedded(title: str) -> Dialect:
    """SQLite and DuckDB take the same query. SQLite would cast any text at all to a number."""
    rest = f"RTRIM(LTRIM(LTRIM(LOWER({{text}}), '+-'), '.{_DIGITS}'), '{_DIGITS}')"
    return Dialect(
        title,
        "duckdb",
        'CAST({raw} AS VARCHAR) COLLATE "binary"',
        f"{rest} IN ('', 'e', 'e+', 'e-') AND RTRIM({{text}}, '{_DIGITS}') <> {{text}}"
        " AND {text} NOT LIKE '%.%.%'",
        "CASE TYPEOF({raw}) WHEN 'FLOAT' THEN CAST({text} AS DOUBLE)"
        " ELSE CAST({raw} AS DOUBLE) END",
        "CAST({0} AS DOUBLE)",
        _by_the_calendar(),
        common_table="AS MATERIALIZED ({query})",
    )


def _mysql(title: str) -> Dialect:
    return Dialect(
        title,
        "mysql",
        "CAST({raw} AS CHAR CHARACTER SET utf8mb4) COLLATE utf8mb4_bin",
        f"{{text}} REGEXP {_NUMBER}",
        # Its text for a single has only six digits, so that is used only where it is the number.
        "CASE WHEN CAST({text} AS FLOAT) = {raw} THEN CAST({text} AS DOUBLE)"
        " ELSE CAST({raw} AS DOUBLE) END",
        "CAST({0} AS DOUBLE)",
        f"CASE WHEN {{text}} REGEXP {_DATE} THEN"
        " 1e0 * TIMESTAMPDIFF(SECOND, '1970-01-01', {text}) END",
        "CHAR",
        f"AS ({{query}} LIMIT {2**64 - 1})",
        64,
        "ascii",
    )


_SIX_DIGITS = "TO_BINARY_DOUBLE(TO_CHAR(TO_BINARY_DOUBLE({raw}), '9.99999EEEE'))"
DIALECTS = {
    "sqlite": _embedded("SQLite"),
    "duckdb": _embedded("DuckDB"),
    "postgres": Dialect(
        "PostgreSQL",
        "postgres",
        'CAST({raw} AS TEXT) COLLATE "C"',
        f"{{text}} ~ {_NUMBER}",
        "CAST({text} AS DOUBLE PRECISION)",
        "CAST({0} AS DOUBLE PRECISION)",
        f"CASE WHEN {{text}} ~ {_DATE} THEN"
        " DATE_PART('epoch', CAST(SUBSTR({text}, 1, 19) AS TIMESTAMP)) END",
        common_table="AS MATERIALIZED ({query})",
        longest_name=63,
    ),
    "mysql": _mysql("MySQL"),
    "mariadb": _mysql("MariaDB"),
    "sqlserver": Dialect(
        "SQL Server",
        "tsql",
        "CAST({raw} AS NVARCHAR(4000)) COLLATE Latin1_General_100_BIN2",
        "{text} <> '' AND TRY_CAST({text} AS FLOAT) IS NOT NULL",
        "CASE WHEN CAST(TRY_CAST({text} AS REAL) AS FLOAT) = TRY_CAST({raw} AS FLOAT)"
        " THEN TRY_CAST({text} AS FLOAT) ELSE TRY_CAST({raw} AS FLOAT) END",
        "CAST({0} AS FLOAT)",
        "CASE WHEN {text} IS NOT NULL THEN"
        " 1e0 * DATEDIFF_BIG(SECOND, '19700101', TRY_CAST({raw} AS DATETIME2)) END",
        "NVARCHAR(4000)",
        longest_name=128,
        name_encoding="ascii",
    ),
    "oracle": Dialect(
        "Oracle",
        "oracle",
        "TO_CHAR({raw}) COLLATE BINARY",
        f"REGEXP_LIKE({{text}}, {_NUMBER})",
        f"CASE WHEN TO_BINARY_DOUBLE(TO_BINARY_FLOAT({_SIX_DIGITS})) = TO_BINARY_DOUBLE({{raw}})"
        f" THEN {_SIX_DIGITS} ELSE TO_BINARY_DOUBLE({{raw}}) END",
        "CAST({0} AS BINARY_DOUBLE)",
        "ROUND(86400 * (CAST({raw} AS DATE) - DATE '1970-01-01'))",
        "VARCHAR2(4000)",
        longest_name=128,
        barred='\0"',
    ),
    "bigquery": Dialect(
        "BigQuery",
        "bigquery",
        "COLLATE(CAST({raw} AS STRING), '')",
        f"REGEXP_CONTAINS({{text}}, {_NUMBER})",
        "SAFE_CAST({text} AS FLOAT64)",
        "CAST({0} AS FLOAT64)",
        "1e0 * UNIX_SECONDS(SAFE_CAST({text} AS TIMESTAMP))",
        "STRING",
        longest_name=300,
        barred='\0\n!"$()*,./;?@[\\]^`{}~',
    ),
}
_OTHER_NAMES = {"postgresql": "postgres", "tsql": "sqlserver", "mssql": "sqlserver"}


def dialect_named(name: str | None) -> Dialect:
    """Without a name, the one query that both SQLite and DuckDB run."""
    if name is None:
        return _embedded("SQLite and DuckDB")
    key = re.sub("[ _-]", "", str(name).lower())
    if found := DIALECTS.get(_OTHER_NAMES.get(key, key)):
        return found
    known = f" must be one of {quoted(DIALECTS, 10)}, not {quoted([name])}."
    raise DataError(Note(Argument("dialect"), known))
