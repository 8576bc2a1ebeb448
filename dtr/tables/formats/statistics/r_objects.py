"""R's saved objects, parsed within the limits. No code in them is run."""

import struct
import warnings
from collections.abc import Callable
from typing import Any

from dtr.tables.limits import MEGABYTE, Limits

_OBJECT_BYTES = 400  # what the library's record of one object takes in memory, by tracemalloc
_TEXT = 9  # R's CHARSXP


def parse(content: bytes, limits: Limits) -> Any:
    """The library's tree of objects. It sets no bounds itself, so each object is counted here."""
    from rdata.parser import DEFAULT_ALTREP_MAP, _ascii, _binary, _xdr

    if content.startswith(b"RD"):
        content = content[content.index(b"\n") + 1 :]
    form, body = content[:1], content[content.index(b"\n") + 1 :]
    plain: Any = {b"X": _xdr.ParserXDR, b"A": _ascii.ParserASCII, b"B": _binary.ParserBinary}[form]
    texts: dict[bytes, Any] = {}
    spent = 0.0

    def spend(size: float) -> None:
        nonlocal spent
        spent += max(size, 0)
        if spent > limits.unpacked_mb * MEGABYTE:
            limits.check("unpacked_mb", spent / MEGABYTE)

    class Bounded(plain):  # type: ignore[misc]
        def _parse_array(self, dtype: Any) -> Any:
            length = self.parse_int()
            if not 0 <= length <= len(body):
                raise ValueError("longer than the file")
            spend(8 * length)
            return self._parse_array_values(dtype, length)

        def parse_R_object(self, *arguments: Any, **options: Any) -> Any:
            """A text that comes again is parsed once, which saves most of the time and memory."""
            at, key = self.file.tell() if form == b"X" else 0, b""
            if form == b"X" and options.get("info_int") is None and body[at + 3] == _TEXT:
                key = body[at : at + 8 + max(struct.unpack_from(">i", body, at + 4)[0], 0)]
                spend(len(key))
                if key in texts:
                    self.file.seek(at + len(key))
                    return texts[key]
            spend(_OBJECT_BYTES)
            texts[key] = found = super().parse_R_object(*arguments, **options)
            texts.pop(b"", None)
            return found

    def counted(name: bytes, expand: Callable[[Any], Any]) -> Callable[[Any], Any]:
        def expanded(state: Any) -> Any:
            if name.startswith(b"compact"):  # 1:1e9 is saved as three numbers
                spend(48 * state.value[0])
            elif name == b"deferred_string":
                spend(_OBJECT_BYTES * len(state.value[0].value))
            return expand(state)

        return expanded

    expansions = {name: counted(name, expand) for name, expand in DEFAULT_ALTREP_MAP.items()}
    parser = Bounded(body, expand_altrep=True, altrep_constructor_dict=expansions)
    with warnings.catch_warnings(action="ignore"):
        saved = parser.parse_all()
    parser.check_complete()
    return saved.object


def kind_of(node: Any) -> str:
    """R's name for an object's type, such as VEC, STR or REAL."""
    return str(node.info.type.name)


def named_items(node: Any) -> dict[str, Any]:
    """A pair list, which holds an object's attributes or the objects of a workspace."""
    items = {}
    while node is not None and kind_of(node) == "LIST":
        symbol = node.tag.referenced_object or node.tag
        items[symbol.value.value.decode("utf-8", "replace")], node = node.value
    return items
