"""What the workbook library does not tell of an xls file: its size once loaded, and its marks."""

import struct
from collections.abc import Iterator

import numpy as np

from dtr.tables.formats.workbooks.marks import Marks, telling_styles
from dtr.tables.limits import MEGABYTE, Limits

_FORMAT, _STYLE, _SHEET, _END, _TEXTS, _CONTINUE = 0x41E, 0xE0, 0x85, 0x0A, 0xFC, 0x3C
_NUMBERS, _RUN_OF_NUMBERS, _SHARED_TEXT = (0x203, 0x27E, 0x06), 0xBD, 0xFD
_ROW, _COLUMNS, _TRUTH_OR_ERROR, _FORMULA = 0x208, 0x7D, 0x205, 0x06
_CELLS, _DIMENSIONS = {*_NUMBERS, _RUN_OF_NUMBERS, _SHARED_TEXT, _TRUTH_OR_ERROR, 0x204}, 0x200


def _chain(content: bytes, size: int, following: list[int], sector: int) -> bytes:
    parts: list[bytes] = []
    while 0 <= sector < len(following) and len(parts) <= len(content) // size:
        parts.append(content[sector * size : (sector + 1) * size])
        sector = following[sector]
    return b"".join(parts)


def _words(content: bytes) -> list[int]:
    return list(np.frombuffer(content, "<i4", len(content) // 4).tolist())


def _workbook_stream(content: bytes) -> bytes:
    """An xls file is a small file system, and this is its one file that matters."""
    size, header = 1 << content[30], _words(content[:512])
    body, tables, more = content[size:], header[19:], header[17]
    while more >= 0 and len(tables) <= len(body) // size:
        *listed, more = _words(body[more * size : (more + 1) * size])
        tables += listed
    tables = [k for k in tables[: len(body) // size**2 * 4 + 8] if k >= 0]
    following = _words(b"".join(body[k * size : (k + 1) * size] for k in tables))
    directory = _chain(body, size, following, header[12])
    for at in range(0, len(directory), 128):
        if directory[at : at + 18].decode("utf-16-le", "replace").lower() == "workbook\0":
            start, length = _words(directory[at + 116 : at + 124])
            if length >= header[14]:
                return _chain(body, size, following, start)
            small = _chain(body, size, following, _words(directory[116:120])[0])
            return _chain(small, 64, _words(_chain(body, size, following, header[15])), start)
    return b""  # from before Excel 97


def _records(stream: bytes, at: int = 0) -> Iterator[tuple[int, bytes]]:
    while at + 4 <= len(stream):
        kind, length = struct.unpack_from("<HH", stream, at)
        yield kind, stream[at + 4 : at + 4 + length]
        at += 4 + length


def measure(content: bytes, limits: Limits) -> None:
    """Refuse a workbook that is over a limit. A text is stored once, and copied into each cell."""
    texts, used, last, rows, columns = [], [], 0, 0, 0
    for kind, record in _records(_workbook_stream(content)):
        if kind in _CELLS:
            row, column = struct.unpack_from("<HH", record)
            rows, columns = max(rows, row + 1), max(columns, column + 1)
        elif kind == _DIMENSIONS and len(record) == 14:  # the library reserves this much
            top, bottom, left, right = struct.unpack_from("<IIHH", record)
            if bottom > 2**16 or right > 2**14 or top > bottom or left > right:
                raise ValueError("no sheet has this size")
            limits.check("unpacked_mb", (bottom - top) * (right - left) * 32 / MEGABYTE)
        last = last if kind == _CONTINUE else kind
        if last == _TEXTS:
            texts.append(record)
        elif kind == _SHARED_TEXT:
            used.append(struct.unpack_from("<I", record, 6)[0])
    limits.check_sheet(rows, columns)
    if len(used) * 2**16 > limits.unpacked_mb * MEGABYTE:
        lengths = dict(enumerate(_text_lengths(texts)))
        limits.check("unpacked_mb", sum(lengths.get(k, 0) for k in used) / MEGABYTE)


def _text_lengths(records: list[bytes]) -> Iterator[int]:
    """A text may run on into the next record, which then says anew how wide its letters are."""
    k, at = 0, 8
    while k < len(records):
        if at >= len(records[k]):
            k, at = k + 1, at - len(records[k])
            continue
        length, flags = struct.unpack_from("<HB", records[k], at)
        runs = struct.unpack_from("<H", records[k], at + 3)[0] if flags & 8 else 0
        at += 5 if flags & 8 else 3
        extra = struct.unpack_from("<I", records[k], at)[0] if flags & 4 else 0
        at += 4 if flags & 4 else 0
        yield length
        while (room := (len(records[k]) - at) >> (flags & 1)) < length and k + 1 < len(records):
            length, k, at, flags = length - room, k + 1, 1, records[k + 1][0]
        at += (length << (flags & 1)) + 4 * runs + extra


def marks(content: bytes, sheet: int) -> Marks:
    """All but the merged ranges, which the library knows."""
    stream = _workbook_stream(content)
    codes, format_ids, starts = {}, [], []
    for kind, record in _records(stream):
        if kind == _FORMAT:
            text = record[5:].decode("utf-16-le" if record[4] & 1 else "latin-1", "replace")
            codes[struct.unpack_from("<H", record)[0]] = text
        elif kind == _STYLE:
            format_ids.append(struct.unpack_from("<H", record, 2)[0])
        elif kind == _SHEET:
            starts.append(struct.unpack_from("<I", record)[0])
        elif kind == _END:
            break
    found, styles, computed = Marks(), telling_styles(format_ids, codes), False
    if not starts:
        return found
    end = min((start for start in starts if start > starts[sheet]), default=len(stream))
    for kind, record in _records(stream[:end], starts[sheet]):
        if len(record) < 8:
            continue
        row, column = struct.unpack_from("<HH", record)
        if styles and kind in (*_NUMBERS, _RUN_OF_NUMBERS):
            for k in range(len(record) // 6 - 1 if kind == _RUN_OF_NUMBERS else 1):
                if (style := struct.unpack_from("<H", record, 4 + 6 * k)[0]) in styles:
                    found.formatted.append((row, column + k, styles[style]))
        result = record[6] if kind == _FORMULA and record[12:14] == b"\xff\xff" else None
        computed = computed or (kind == _FORMULA and result != 3)
        if result == 2 or (kind == _TRUTH_OR_ERROR and record[7]):
            found.errors.append((row, column))
        elif result == 3:  # an empty text, which is also what programs that cannot compute write
            found.uncomputed.append((row, column))
        elif kind == _ROW and record[12] & 0x20:
            found.hidden_rows.append(range(row, row + 1))
        elif kind == _COLUMNS and record[8] & 1:  # it starts with the first column and the last
            found.hidden_columns.append(range(row, column + 1))
    found.uncomputed = [] if computed else found.uncomputed
    return found
