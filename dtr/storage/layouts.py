"""A layout as JSON.

Version 1: `format`, `version`, `shape`, and a key for each argument of `Long` or `Wide`. Those
arguments are public, so their names cannot change.

Version 2 has more such keys, and `outcome` may be an object with the arguments of `Survival` or
`FreeDays`. Version 3 adds formulas, further outcomes, a start time and `Ordered`. Each new key
has a default, so earlier versions are read by the same code.
"""

import json
from dataclasses import asdict
from typing import Any

from pydantic import TypeAdapter, ValidationError

from dtr.cohort.layout import Layout, Long, Wide
from dtr.errors import DataError

LAYOUT_VERSION = 3


def layout_to_json(layout: Any) -> str:
    """The layout in the current version."""
    head = {"format": "dtr-layout", "version": LAYOUT_VERSION}
    shape = type(layout).__name__.lower()
    return json.dumps({**head, "shape": shape, **asdict(layout)}, indent=2, ensure_ascii=False)


def layout_from_json(text: str | bytes) -> Layout:
    """A layout of any version. Anything else raises `DataError`."""
    remedy = "Download the layout again from the Data page."
    try:
        fields = json.loads(text)
        kind, version = fields.pop("format"), int(fields.pop("version"))
        shape: Any = {"long": Long, "wide": Wide}[fields.pop("shape")]
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError, OverflowError):
        raise DataError(f"This is not a saved layout. {remedy}") from None
    if kind != "dtr-layout":
        raise DataError(f"This is not a saved layout. {remedy}")
    if version > LAYOUT_VERSION:
        raise DataError(f"The layout has format {version}, from a newer release. Upgrade dtr.")
    try:
        layout: Layout = TypeAdapter(shape).validate_python(fields)
    except ValidationError as error:
        first = error.errors()[0]
        where = ".".join(map(str, first["loc"][:1]))
        raise DataError(f"The layout is damaged ({where}: {first['msg']}). {remedy}") from None
    return layout
