"""SAS transport files, in which the library sees neither a second table nor a missing end.

The layout is that of SAS's technical paper TS-140: records of 80 bytes, some of them headers.
"""

import re
import struct

from dtr.errors import DataError

_RECORD = 80
_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB(ER|V8)  HEADER RECORD!{7}")
_VARIABLES = re.compile(rb"HEADER RECORD\*{7}NAM(?:ESTR|STV8) HEADER RECORD!{7}0{5}(\d{5}).{22}")
_ROWS = re.compile(rb"HEADER RECORD\*{7}OBS(?:V8|  )   HEADER RECORD!{7}(.{15}).{17}", re.DOTALL)


def members(content: bytes) -> dict[str, slice]:
    """Where each table lies, by its name."""
    headers = [found for found in _MEMBER.finditer(content) if found.start() % _RECORD == 0]
    ends = [*(found.start() for found in headers[1:]), len(content)]
    tables: dict[str, slice] = {}
    for found, end in zip(headers, ends, strict=False):
        at = found.start() + 2 * _RECORD + 8
        name = content[at : at + (8 if found[1] == b"ER" else 32)].decode("latin-1").strip()
        tables[f"{name} ({len(tables) + 1})" if name in tables else name] = slice(
            found.start(), end
        )
    return tables


def member(content: bytes, place: slice) -> tuple[bytes, int]:
    """One table as a file of its own, and the fewest rows that it can have."""
    own = content[place]
    variables, rows = _VARIABLES.search(own), _ROWS.search(own)
    if not (variables and rows):
        raise ValueError("a header is missing")
    step = int(own[75:78])
    starts = range(variables.end(), variables.end() + step * int(variables[1]), step)
    width = sum(struct.unpack_from(">H", own, at + 4)[0] for at in starts)
    count, rest = divmod(len(own) - rows.end(), width)
    stated = int(rows[1]) if rows[1].strip().isdigit() else 0  # only version 8 says
    padded = rest < _RECORD and not own[len(own) - rest :].strip(b" \0")
    if len(own) % _RECORD or not padded or count < stated:
        raise DataError(
            f"The SAS transport file is cut short, after {count:,} rows. Copy or export it again."
        )
    return content[: 3 * _RECORD] + own, count - (_RECORD - 1) // width
