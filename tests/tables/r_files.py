"""R's serialisation, written out by hand from "R Internals", so that tests need no R."""

import struct

import pandas as pd

NIL = struct.pack(">i", 254)
NA = -(2**31)


def whole(*numbers):
    return struct.pack(f">{len(numbers)}i", *numbers)


def text(value):
    if value is None:
        return whole(9, -1)
    flags, raw = (0, value) if isinstance(value, bytes) else (8, value.encode())
    return whole(9 | flags << 12, len(raw)) + raw


def pairs(items):
    named = (whole(0x402, 1) + text(name.replace("_dot_", ".")) + v for name, v in items.items())
    return b"".join(named) + NIL


def vector(kind, length, body, attributes):
    attributes = {name.removesuffix("_"): value for name, value in attributes.items()}
    return (
        whole(kind | 0x200 * bool(attributes), length) + body + pairs(attributes) * bool(attributes)
    )


def texts(*values, **attributes):
    return vector(16, len(values), b"".join(map(text, values)), attributes)


def integers(*values, kind=13, **attributes):
    return vector(kind, len(values), whole(*values), attributes)


def reals(*values, **attributes):
    return vector(14, len(values), struct.pack(f">{len(values)}d", *values), attributes)


def listed(*items, **attributes):
    return vector(19, len(items), b"".join(items), attributes)


def sequence(length):
    """1:length, as three numbers."""
    about = whole(2, 1) + text("compact_intseq") + whole(2, 1) + text("base") + whole(2)
    return whole(238) + about + integers(13) + NIL + reals(length, 1, 1) + NIL


def frame(rows, **columns):
    row_names = integers(NA, -rows) if isinstance(rows, int) else texts(*rows)
    return listed(
        *columns.values(),
        names=texts(*columns),
        class_=texts("data.frame"),
        row_dot_names=row_names,
    )


def frame_of(table):
    def column(values):
        if pd.api.types.is_numeric_dtype(values):
            return (integers if values.dtype.kind == "i" else reals)(*values)
        return texts(*values)

    return frame(len(table), **{name: column(values) for name, values in table.items()})


def rds(value):
    return b"X\n" + whole(2, 0x40300, 0x20300) + value


def rda(**objects):
    return b"RDX2\n" + rds(pairs(objects))
