"""Small files that are huge once loaded. Python cannot see what the parsers allocate, so they are
read by another process, whose memory is capped."""

import bz2
import gzip
import io
import json
import lzma
import re
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
from pyarrow import parquet

import dtr
from dtr.tables.limits import Limits
from tests.tables import r_files
from tests.tables.workbooks import by_opendocument, by_records, by_xlsxwriter, by_xlwt

LONG_TEXT = "x" * 30_000
CAPPED = """
import json, pathlib, resource, sys
import psutil, pyarrow.parquet, pyreadstat, python_calamine, rdata
import dtr

pyarrow.set_cpu_count(1)
cap = psutil.Process().memory_info().data + 500 * 2**20
resource.setrlimit(resource.RLIMIT_DATA, (cap, cap))
said = {}
for path in pathlib.Path(sys.argv[1]).iterdir():
    try:
        said[path.name] = f"read {dtr.read_table(path).shape}"
    except dtr.DataError as error:
        said[path.name] = str(error)
print(json.dumps(said))
"""


def as_parquet(column, **options):
    file = io.BytesIO()
    parquet.write_table(pa.table({"note": column}), file, store_schema=False, **options)
    return file.getvalue()


def repeated_texts(rows=100_000):
    return pa.DictionaryArray.from_arrays(np.arange(rows) % 4, [LONG_TEXT + c for c in "abcd"])


def delta_coded():
    column = pa.chunked_array([pa.array([LONG_TEXT] * 100)] * 400)
    return as_parquet(column, use_dictionary=False, column_encoding="DELTA_BYTE_ARRAY")


def rewritten(content, change):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(file, "w") as new:
        for name in old.namelist():
            cells = "sheet1" in name or name == "content.xml"
            new.writestr(name, change(old.read(name)) if cells else old.read(name))
    return file.getvalue()


def far_cell(address):
    cell = b"<row><c " + address + b"><v>1</v></c></row></sheetData>"
    return rewritten(by_xlsxwriter([["a", "b"]]), lambda xml: xml.replace(b"</sheetData>", cell))


def repeated(across, down, text):
    cell = f'<table:table-cell table:number-columns-repeated="{across}" office:value-type="string">'
    cell += f"<text:p>{text}</text:p></table:table-cell>"
    row = f'<table:table-row table:number-rows-repeated="{down}">{cell}</table:table-row>'
    return by_opendocument([row])


TEXTS = [[LONG_TEXT] * 200] * 200
HUGE = {
    "parquet dictionary": lambda: as_parquet(repeated_texts()),
    "parquet list": lambda: as_parquet(
        pa.ListArray.from_arrays(np.arange(100_001), repeated_texts())
    ),
    "parquet deltas": delta_coded,
    "xlsx far cell": lambda: far_cell(b'r="IA1000000"'),
    "xlsx far cell, address last": lambda: far_cell(b"t='n' r='IA1000000'"),
    "xlsx shared text": lambda: by_xlsxwriter(TEXTS),
    "xls shared text": lambda: by_xlwt(TEXTS),
    "xlsb shared text": lambda: by_records(TEXTS),
    "xlsb far cell": lambda: by_records([[1], *[[]] * 1_000_000, [*[None] * 200, 1]]),
    "gzip": lambda: gzip.compress(b"1,2" * 2**22) * 100,
    "xz": lambda: lzma.compress(b"1,2" * 2**22, preset=0) * 100,
    "ods repeated cells": lambda: repeated(900, 1_000_000, "1"),
    "ods repeated text": lambda: repeated(200, 200, LONG_TEXT),
    "ods spaces": lambda: repeated(1, 1, '<text:s text:c="2000000000"/>'),
    "r sequence": lambda: r_files.rds(r_files.frame(1, x=r_files.sequence(10**9))),
}


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
def test_a_small_file_that_unpacks_past_the_limit_is_refused_under_a_cap_on_memory(tmp_path):
    for name, make in HUGE.items():
        (tmp_path / name).write_bytes(make())
    done = subprocess.run([sys.executable, "-c", CAPPED, tmp_path], capture_output=True, check=True)
    said = json.loads(done.stdout)
    assert set(said) == set(HUGE)
    assert {k: v for k, v in said.items() if "limit of 1,024 MB once unpacked" not in v} == {}


def saved(table, form, folder):
    rows = [list(table), *table.values.tolist()]
    if form in ("sav", "por", "dta", "xport"):
        getattr(pyreadstat, f"write_{form}")(table, folder / "file")
        return (folder / "file").read_bytes()
    return {
        "csv": lambda: table.to_csv(index=False).encode(),
        "gzip": lambda: gzip.compress(table.to_csv(index=False).encode()),
        "parquet": table.to_parquet,
        "xlsx": lambda: by_xlsxwriter(rows),
        "xls": lambda: by_xlwt(rows),
        "xlsb": lambda: by_records(rows),
        "ods": lambda: by_opendocument(rows),
        "rds": lambda: r_files.rds(r_files.frame_of(table)),
        "rda": lambda: bz2.compress(r_files.rda(one=r_files.frame_of(table))),
    }[form]()


FORMS = [
    "csv",
    "gzip",
    "parquet",
    "xlsx",
    "xls",
    "xlsb",
    "ods",
    "sav",
    "por",
    "dta",
    "xport",
    "rds",
    "rda",
]


@pytest.mark.parametrize("form", ["ods", "por", "xport", "rds", "rda", "xlsx", "xls", "xlsb"])
def test_a_damaged_file_is_read_or_refused_with_a_message(form, tmp_path):
    table = pd.DataFrame({"id": np.arange(9.0), "x": np.arange(9) / 4, "ward": list("ABC") * 3})
    content, random, refused = saved(table, form, tmp_path), np.random.default_rng(0), 0
    for k in range(40):
        if content.startswith(b"PK") and k % 4:  # inside the archive, past its checksums
            broken = rewritten(content, lambda part: damaged(part, random))
        else:
            broken = damaged(content, random)
        try:
            dtr.read_table(broken, limits=Limits(unpacked_mb=2))
        except dtr.DataError:
            refused += 1
    assert refused >= 10


def damaged(content, random):
    if random.random() < 0.4:
        return content[: random.integers(len(content))]
    changed = np.frombuffer(content, np.uint8).copy()
    changed[random.integers(len(content), size=3)] = random.choice(list(b"\0\x7f\xff019<"), 3)
    return changed.tobytes()


@pytest.mark.parametrize("form", FORMS)
def test_each_limit_is_exact_in_every_format(form, tmp_path):
    content = saved(pd.DataFrame(np.ones((30, 4))).add_prefix("c"), form, tmp_path)
    assert dtr.read_table(content, limits=Limits(rows=30, columns=4)).shape == (30, 4)
    for limits, message in (
        (Limits(rows=29), "29 rows"),
        (Limits(columns=3), "3 columns"),
        (Limits(unpacked_mb=0), "0 MB once unpacked"),
        (Limits(file_mb=0), "0 MB for a file"),
    ):
        with pytest.raises(dtr.DataError, match=f"limit of {message}"):
            dtr.read_table(content, limits=limits)


@pytest.mark.parametrize(("form", "options"), [("sav", {"compress": True}), ("dta", {})])
def test_repeated_text_in_a_statistics_file_counts_in_full(form, options, tmp_path):
    table = pd.DataFrame({"id": range(700), "note": "x" * 3000})
    getattr(pyreadstat, f"write_{form}")(table, tmp_path / "file", **options)
    assert (tmp_path / "file").stat().st_size < 2**20
    assert len(dtr.read_table(tmp_path / "file", limits=Limits(unpacked_mb=3))) == 700
    with pytest.raises(dtr.DataError, match="limit of 1 MB once unpacked"):
        dtr.read_table(tmp_path / "file", limits=Limits(unpacked_mb=1))


def test_cells_without_addresses_are_counted_and_keep_their_formats():
    content = by_xlsxwriter([["a", "b"], [1, (0.5, "0%")]])
    content = rewritten(content, lambda xml: re.sub(rb' r="[A-Z]*\d+"', b"", xml))
    assert dtr.read_table(content).values.tolist() == [[1, 50]]
