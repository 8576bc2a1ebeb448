"""Which format a file is in, and whether it is packed."""

import gzip
import io
import re

from dtr.errors import DataError
from dtr.tables.formats.damage import damage_reported
from dtr.tables.formats.workbooks.workbook import open_workbook
from dtr.tables.limits import MARGIN, MEGABYTE, Limits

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
}


def unpack(content: bytes, limits: Limits) -> bytes:
    if not content.startswith(b"\x1f\x8b"):
        return content
    with damage_reported("a gzip file"):
        size = lines = 0
        text = False
        with gzip.open(io.BytesIO(content)) as file:  # measured first, without keeping any of it
            while chunk := file.read(8 * MEGABYTE):
                text = text if size else kind_of(chunk) == "text" and b"\0" not in chunk
                size += len(chunk)
                lines += chunk.count(b"\n") if text else 0
                limits.check("rows", lines - MARGIN)
                limits.check("unpacked_mb", size / MEGABYTE)
        return gzip.decompress(content)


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
    return next((kind for start, kind in _SIGNATURES.items() if content.startswith(start)), "text")


def sheet_names(content: bytes, limits: Limits) -> list[str]:
    """Empty for anything but a workbook."""
    if kind_of(content) != "workbook":
        return []
    with damage_reported("an Excel workbook"):
        return list(open_workbook(content, limits).sheet_names)
