"""A protocol as JSON, which is also meant to be written by hand.

Version 1: `format`, `version`, `rules` (each with `if`, a list of conditions, and `then`),
`otherwise`, and optionally `tuned_on`.
"""

import json

from dtr.errors import DataError
from dtr.protocol.protocol import Protocol
from dtr.regime.regime import Regime
from dtr.storage.regimes import unpack

PROTOCOL_VERSION = 1
_HEAD = {"format": "dtr-protocol", "version": PROTOCOL_VERSION}
_OTHER_FILES = {
    "dtr-rules": "rules exported for other software. Use the protocol's own file, or the saved "
    "regime (.dtr).",
    "dtr-layout": "a layout, which says what a table's columns mean.",
    "dtr-study": "a saved study. Open it with its tables, and its protocols come with it.",
}
_EXAMPLE = '{"rules": [{"if": [["spo2", "<", 93]], "then": 1}], "otherwise": 0}'


def protocol_to_json(protocol: Protocol) -> str:
    """A line for each rule."""
    rules = [json.dumps({"if": c, "then": a}, ensure_ascii=False) for c, a in protocol.rules]
    rest = _HEAD | {"tuned_on": protocol.tuned_on, "otherwise": protocol.otherwise}
    listed = ",".join(f"\n  {rule}" for rule in rules)
    return f'{json.dumps(rest, ensure_ascii=False)[:-1]}, "rules": [{listed}\n]}}\n'


def protocol_from_json(text: str | bytes) -> Protocol:
    """Any other content is refused, with an example of a protocol."""
    if text[:2] == b"PK":
        raise DataError("This is not a protocol, but a zip file, as a saved regime (.dtr) is.")
    try:
        fields = _HEAD | json.loads(text)
        kind, version = fields.pop("format"), int(fields.pop("version"))
        if kind in _OTHER_FILES:
            raise DataError(f"This is not a protocol, but {_OTHER_FILES[kind]}")
        if kind == _HEAD["format"] and version > PROTOCOL_VERSION:
            raise DataError(
                f"The protocol has format {version}, from a newer release. Upgrade dtr."
            )
        rules = fields.pop("rules")
        if kind != _HEAD["format"] or any(set(rule) != {"if", "then"} for rule in rules):
            raise ValueError
        return Protocol([(rule["if"], rule["then"]) for rule in rules], **fields)
    except DataError:
        raise
    except (ValueError, KeyError, TypeError, RecursionError, OverflowError):
        raise DataError(
            f"This is neither a saved regime nor a protocol. A protocol is JSON like {_EXAMPLE}."
        ) from None


def read_policy(content: bytes) -> Protocol | Regime:
    """A saved regime, which is a zip file, or a protocol."""
    return unpack(content) if content.startswith(b"PK") else protocol_from_json(content)
