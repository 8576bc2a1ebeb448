"""The ways in which one value can be written when it reaches exported rules."""

import re
import unicodedata
from typing import Any

from dtr.cohort.columns.codes import canonical
from dtr.regime.regime import Regime

Document = dict[str, Any]
# A spreadsheet would run these. Signs alone, such as a test result of + or -, are safe.
RUN_AS_FORMULA = re.compile(r"(?![+\-]+\Z)(\s*[=+\-@]|[\t\r])")


def variants(text: str) -> list[str]:
    """In lower case; as a decimal, if it is a whole number; and as our own CSV files write it."""
    whole = [f"{text}.0"] if re.fullmatch("-?[0-9]+", text) else []
    forms = [text.casefold(), text.lower()]
    forms += [unicodedata.normalize("NFD", form) for form in forms]
    return [*forms, *whole, *(f"'{form}" for form in forms if RUN_AS_FORMULA.match(form))]


def unknown_spellings(regime: Regime, *columns: str, more: tuple[str, ...] = ()) -> list[str]:
    """The declared missing codes of these columns."""
    codes = [code for column in columns for code in regime.layout.missing_codes.get(column, ())]
    return sorted({form for text in (*map(canonical, codes), *more) for form in variants(text)})
