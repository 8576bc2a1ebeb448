"""Which format a file is in, and whether it is packed."""

import bz2
import gzip
import io
import lzma
import re
from collections.abc import Callable
from typing import Any

from dtr.errors import DataError
from dtr.tables.formats.refusals import damage_reported
from dtr.tables.formats.statistics import r_tables, transport
from dtr.tables.formats.workbooks.workbook import open_workbook
from dtr.tables.limits import MARGIN, MEGABYTE, Limits

_PACKED: dict[bytes, tuple[str, Callable[..., Any]]] = {
    rb"\x1f\x8b": ("a gzip file", gzip.open),
    rb"BZh[1-9]1AY&SY": ("a bzip2 file", bz2.open),
    rb"\xfd7zXZ\x00": ("an xz file", lzma.open),
}
_SIGNATURES = {
    b"PK\x03\x04": "workbook",
    b"\xd0\xcf\x11\xe0": "workbook",
    b"PAR1": "parquet",
    b"$FL2": "sav",
    b"$FL3": "sav",
    b"<stata_dta>": "dta",
    b"HEADER RECORD*": "xport",
    bytes(12) + b"\xc2\xea\x81\x60": "sas7bdat",
}
_NOT_TABLES = {
    b"%PDF": "a PDF document",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"{\\rtf": "a text document",
    b"<!doctype html": "a web page",
    b"<html": "a web page",
    b"<?xml": "an XML document",
    b"\x89HDF": "an HDF5 store",
    b"SQLite format": "a database",
    b"**COMPRESSED**": "an archive made by SAS's PROC CPORT",
    b"ARROW1": "a Feather file",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!\x1a": "a RAR archive",
}


def unpack(content: bytes, limits: Limits) -> bytes:
    """What a compressed file holds, and any other file as it is."""
    packed = next((how for start, how in _PACKED.items() if re.match(start, content)), None)
    if packed is None:
        return content
    kind, opened = packed
    with damage_reported(kind), opened(io.BytesIO(content)) as file:
        size = lines = 0
        text = False
        while chunk := file.read(8 * MEGABYTE):  # measured first, without keeping any of it
            text = text if size else kind_of(chunk) == "text" and b"\0" not in chunk
            size += len(chunk)
            lines += chunk.count(b"\n") if text else 0
            limits.check("rows", lines - MARGIN)
            limits.check("unpacked_mb", size / MEGABYTE)
        file.seek(0)
        return bytes(file.read())


def kind_of(content: bytes) -> str:
    """The format, by what the file holds, whatever it is called."""
    for signature, what in _NOT_TABLES.items():
        if content[:64].lstrip().lower().startswith(signature.lower()):
            raise DataError(
                f"This file is {what}, not a table, whatever its name says. Export the data as "
                "CSV or Excel from the program that holds them."
            )
    if re.match(rb"[\x68-\x73][\x01\x02]\x01\x00", content):  # Stata before version 13
        return "dta"
    if re.match(
        rb"RD[XAB][23]\r?\n|X\n\0\0\0[\x02\x03]|B\n[\x02\x03]\0\0\0|A\r?\n[23]\r?\n\d{6}", content
    ):
        return "r"
    if re.sub(rb"[\r\n]", b"", content[:600]).find(b"SPSSPORTA") > 200:
        return "por"
    return next((kind for start, kind in _SIGNATURES.items() if content.startswith(start)), "text")


def sheet_names(content: bytes, limits: Limits) -> list[str]:
    """A workbook's sheets, or the tables of an R file or a SAS transport file."""
    kind = kind_of(content)
    if kind == "workbook":
        with damage_reported("a workbook"):
            return list(open_workbook(content, limits)[0].sheet_names)
    if kind == "r":
        return r_tables.table_names(content, limits)
    return list(transport.members(content)) if kind == "xport" else []
