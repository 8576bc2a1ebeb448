import bz2
import gzip
import io
import lzma
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import xlwt

import dtr
from dtr.tables.formats import delimited
from dtr.tables.limits import Limits
from dtr.tables.reader import read_quietly
from tests.samples import LONG, WIDE, long_table, wide_table
from tests.tables import r_files
from tests.tables.workbooks import by_opendocument


def csv(table, **options):
    return table.to_csv(**{"index": False} | options)


def workbook(table, title_rows=0, other_sheet=False):
    file = io.BytesIO()
    with pd.ExcelWriter(file, engine="openpyxl") as writer:
        if other_sheet:
            pd.DataFrame({"Read me": ["Exported for the audit"]}).to_excel(
                writer, sheet_name="Notes", index=False
            )
        table.to_excel(
            writer, sheet_name="Data", index=False, startrow=title_rows, startcol=title_rows
        )
        if title_rows:
            writer.sheets["Data"]["A1"] = "Ward 7 audit"
    return file.getvalue()


def old_workbook(table):
    book, file = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Data")
    for r, row in enumerate([list(table.columns), *table.astype(object).values.tolist()]):
        for c, cell in enumerate(row):
            if not pd.isna(cell):
                sheet.write(r, c, cell)
    book.save(file)
    return file.getvalue()


def labelled(write, table, folder):
    """With the treatment and the category as labelled codes."""
    therapies = {1: "None", 2: "Stéroïde", 3: "Statin"}
    coded = table.assign(therapy=table["therapy"].map({v: k for k, v in therapies.items()}))
    labels = {name: {0: "No", 1: "Yes"} for name in table if name.startswith("drug")}
    write(coded, folder / "file", variable_value_labels=labels | {"therapy": therapies})
    return (folder / "file").read_bytes()


def transport(table, folder):
    pyreadstat.write_xport(table, folder / "file")
    return (folder / "file").read_bytes()


def with_thousands(table, mark):
    names = [name for name in table if name.startswith("platelets")]
    return table.assign(**{n: table[n].map(lambda v: f"{v:,}".replace(",", mark)) for n in names})


def untidy(table):
    noisy = table["therapy"].where(table.index % 3 > 0, " " + table["therapy"].str.upper() + "  ")
    return table.assign(therapy=noisy).rename(columns=lambda name: f" {name.title()} ")


def recoded(table, untreated, treated):
    names = [name for name in table if name.startswith("drug")]
    return table.assign(**{name: np.where(table[name], treated, untreated) for name in names})


WAYS = {
    "tabs": lambda t, _: csv(t, sep="\t").encode(),
    "gzip": lambda t, _: gzip.compress(csv(t).encode()),
    "gzipped tabs": lambda t, _: gzip.compress(csv(t, sep="\t").encode()),
    "byte-order mark": lambda t, _: csv(t, lineterminator="\r\n").encode("utf-8-sig"),
    "utf-16": lambda t, _: csv(t, sep="\t").encode("utf-16"),
    "utf-16 unmarked": lambda t, _: csv(t).encode("utf-16-be"),
    "windows code page": lambda t, _: csv(t).encode("cp1252"),
    "old mac lines": lambda t, _: csv(t, lineterminator="\r").encode(),
    "decimal commas": lambda t, _: csv(t, sep=";", decimal=",").encode(),
    "declared delimiter": lambda t, _: ("sep=;\n" + csv(t, sep=";")).encode(),
    "thousands": lambda t, _: csv(with_thousands(t, ",")).encode(),
    "thousands with points": lambda t, _: csv(
        with_thousands(t, "."), sep=";", decimal=","
    ).encode(),
    "thousands with spaces": lambda t, _: csv(with_thousands(t, "\u00a0")).encode(),
    "titles": lambda t, _: ("Audit, ward 7\nExported 2024-05-01,,,\n\n" + csv(t)).encode(),
    "footer": lambda t, _: (csv(t) + "\n(800 rows affected)\n").encode(),
    "full-width digits": lambda t, _: csv(t).replace("7", "７").encode(),
    "stray NUL": lambda t, _: csv(t).replace("Statin", "Statin\0", 1).encode(),
    "names with dots": lambda t, _: csv(t.rename(columns=lambda n: n.replace("_", "."))).encode(),
    "fenced": lambda t, _: ("```\n" + csv(t) + "```\n").encode(),
    "empty rows": lambda t, _: (
        csv(t).replace("\n", "\n\n" + "," * (t.shape[1] - 1) + "\n").encode()
    ),
    "empty columns": lambda t, _: csv(t).replace("\n", ",,\n").encode(),
    "spaces and case": lambda t, _: csv(untidy(t)).encode(),
    "duplicate name": lambda t, _: csv(pd.concat([t, t[["age"]]], axis=1)).encode(),
    "R's row names": lambda t, _: csv(t.set_axis(t.index + 1), index=True).encode(),
    "R's write.table": lambda t, _: csv(t.set_axis(t.index + 1), index=True)[1:].encode(),
    "rows shuffled": lambda t, _: csv(t.sample(frac=1, random_state=0)).encode(),
    "columns reversed": lambda t, _: csv(t[t.columns[::-1]]).encode(),
    **{
        f"missing as {mark}": lambda t, _, mark=mark: csv(t, na_rep=mark).encode()
        for mark in ("NA", ".", "NULL", "#N/A", "-")
    },
    **{
        f"treatment as {codes}": lambda t, _, codes=codes: csv(recoded(t, *codes)).encode()
        for codes in ((-1, 1), (1, 2), ("No", "yes"), (False, True), ("placebo", "aspirin"))
    },
    "xlsx": lambda t, _: workbook(t),
    "xlsx with a title and notes": lambda t, _: workbook(t, 2, other_sheet=True),
    "xls": lambda t, _: old_workbook(t),
    "parquet": lambda t, _: t.to_parquet(),
    "spss": lambda t, folder: labelled(pyreadstat.write_sav, t, folder),
    "stata": lambda t, folder: labelled(pyreadstat.write_dta, t, folder),
    "sas": transport,
    "single precision": lambda t, _: t.astype(
        dict.fromkeys(t.select_dtypes(float), "float32")
    ).to_parquet(),
    "ods": lambda t, _: by_opendocument([list(t), *t.astype(object).where(t.notna(), None).values]),
    "rds": lambda t, _: gzip.compress(r_files.rds(r_files.frame_of(t))),
    "rda": lambda t, _: lzma.compress(r_files.rda(trial=r_files.frame_of(t))),
    "bzip2": lambda t, _: bz2.compress(csv(t).encode()),
}


SETTINGS = dtr.Settings(method="dwols", repeats=1, hidden_confounding=0)


@pytest.fixture(scope="module", params=["long", "wide"])
def clean(request):
    table, layout = (long_table(), LONG) if request.param == "long" else (wide_table(), WIDE)
    cohort = dtr.Cohort.from_table(table, layout)
    regime = dtr.fit(cohort, SETTINGS)
    return table, cohort, regime, regime.recommend(table)


@pytest.mark.parametrize("way", WAYS)
def test_a_file_saved_another_way_gives_the_same_recommendations(way, clean, tmp_path):
    table, cohort, regime, expected = clean
    read = dtr.read_table(WAYS[way](table, tmp_path))
    own = dtr.Cohort.from_table(read, cohort.layout)
    if own.digest != cohort.digest or way.startswith("treatment"):  # else the fit is the same
        regime = dtr.fit(own, SETTINGS)
    columns = ["id", "step", "effect", "treat"]
    found = regime.recommend(read)
    assert expected["treat"].notna().any()
    pd.testing.assert_frame_equal(found[columns], expected[columns], check_exact=True)


def test_ids_keep_their_zeros_and_none_stays_a_therapy():
    table = dtr.read_table(b"id,therapy,x\n007,None,NA\n010,Statin,2\n")
    assert table["id"].tolist() == ["007", "010"]
    assert table["therapy"].tolist() == ["None", "Statin"]
    assert table["x"].isna().tolist() == [True, False]


def test_ids_that_are_equal_as_numbers_stay_apart():
    table = dtr.read_table(b"patient_id,mrn\n1.1,12345678901234567\n1.10,12345678901234568\n")
    assert table.nunique().tolist() == [2, 2]


def test_a_few_bounded_entries_leave_a_column_numeric_and_are_reported():
    with pytest.warns(dtr.DataWarning, match=r"'age', 1 entries such as '> 89' in row 3"):
        table = dtr.read_table(b"age,crp,band\n71,<0.5,<65\n> 89,3.5,>=65\n60,8,<65\n")
    assert table["age"].tolist() == [71, 89, 60]
    assert table["crp"].tolist() == [0.5, 3.5, 8]
    assert table["band"].tolist() == ["<65", ">=65", "<65"]


def test_an_ambiguous_decimal_mark_is_asked_about():
    content = b"id;dose\n1;1,250\n2;2,500\n"
    with pytest.raises(dtr.DataError, match=r"'dose' has '1,250' in row 2.*decimal mark"):
        dtr.read_table(content)
    assert dtr.read_table(content, decimal=",")["dose"].tolist() == [1.25, 2.5]
    assert dtr.read_table(content, decimal=".")["dose"].tolist() == [1250, 2500]


def test_a_guessed_code_page_is_reported_and_can_be_overruled():
    content = "id,отделение\n1,хирургия\n2,терапия\n3,реанимация\n".encode("cp1251")
    with pytest.warns(dtr.DataWarning, match="read as cp1251"):
        assert dtr.read_table(content)["отделение"][0] == "хирургия"
    assert "отделение" not in dtr.read_table(content, encoding="cp1252")


def test_a_workbook_with_two_tables_needs_a_choice():
    file = io.BytesIO()
    with pd.ExcelWriter(file, engine="openpyxl") as writer:
        for name in ("2023", "2024"):
            pd.DataFrame({"id": [1], "year": [name]}).to_excel(writer, sheet_name=name, index=False)
    with pytest.raises(dtr.DataError, match="several sheets: '2023', '2024'"):
        dtr.read_table(file.getvalue())
    assert dtr.read_table(file.getvalue(), sheet="2024")["year"][0] == 2024


def test_variable_labels_name_the_variables(tmp_path):
    pyreadstat.write_sav(long_table(), tmp_path / "f.sav", column_labels={"age": "Age in years"})
    cohort = dtr.Cohort.from_table(dtr.read_table(tmp_path / "f.sav"), LONG)
    assert cohort.schema.variables["age"].label == "Age in years"


def test_two_different_columns_of_one_name_cannot_be_the_outcome():
    table = long_table()
    twice = pd.concat([table, -table[["score"]]], axis=1)
    with pytest.raises(dtr.DataError, match="Two different columns are named 'score'"):
        dtr.Cohort.from_table(dtr.read_table(csv(twice).encode()), LONG)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"id,time,y\n", "column names but no rows"),
        (b"%PDF-1.7\n1 0 obj", "PDF document, not a table"),
        (b"1,0,3.5\n2,1,4.5\n", "values .* not column names"),
        (b"id,x\n1,2\n2,3,4\n3,5\n", "Line 3 has 3 values but the header has 2"),
        (b'id,x\n1,"a\n2,b\n3,c\n', "Line 2 opens a quotation mark"),
        ("id,x\n1,é\n2,è\n3,".encode() + b"\xe9\n", "UTF-8, but line 4"),
        (b"id time y\n1 2 3\n", "only one column"),
        (bytes(range(256)) * 4, "binary data"),
        (b"PK\x03\x04 cut short", "damaged"),
        (b"PAR1 cut short", "damaged"),
        (b"$FL2 cut short", "damaged"),
        (gzip.compress(b"id,x\n1,2\n" * 99)[:-12], "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_unusable_file_is_refused_with_its_cause(content, message):
    with pytest.raises(dtr.DataError, match=message):
        dtr.read_table(content)


def test_a_file_that_is_not_there_is_a_data_error(tmp_path):
    with pytest.raises(dtr.DataError, match="Cannot open"):
        dtr.read_table(tmp_path / "absent.csv")


def far_corner():
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"], book.active["XFD1048576"] = "id", 1
    book.save(file)
    return file.getvalue()


def zip_bomb():
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(80 * 2**20))
    return file.getvalue()


@pytest.mark.parametrize(
    ("make", "limits", "message"),
    [
        (lambda: b"a,b\n" + b"1,2\n" * 300_000, Limits(file_mb=1), "1 MB for a file"),
        (lambda: gzip.compress(b"1,2" * 2**25, 1), Limits(unpacked_mb=64), "64 MB once unpacked"),
        (zip_bomb, Limits(unpacked_mb=64), "64 MB once unpacked"),
        (lambda: b"a,b\n" + b"1,\n" * 5_000_001, Limits(), "5,000,000 rows"),
        (
            lambda: csv(pd.DataFrame(np.ones((2, 1001))).add_prefix("c")).encode(),
            Limits(),
            "1,000 columns",
        ),
        (far_corner, Limits(), "1,000 columns"),
        (lambda: pd.DataFrame({"a": range(11)}).to_parquet(), Limits(rows=10), "10 rows"),
    ],
)
def test_a_file_past_a_limit_is_refused_before_memory_is_spent(make, limits, message):
    content = make()
    tracemalloc.start()
    try:
        with pytest.raises(dtr.DataError, match=f"limit of {message}"):
            dtr.read_table(content, limits=limits)
        assert tracemalloc.get_traced_memory()[1] < 48 * 2**20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("note", ["Müller", '"two\nlines"'])
def test_a_long_file_read_in_pieces_is_the_same_table(note, monkeypatch):
    rows = "".join(f"{k},{k / 4},{note}\n" + "\n" * (k == 20) for k in range(50))
    content = f"An export\nid,dose,note\n{rows}".encode()
    whole = read_quietly(content)
    monkeypatch.setattr(delimited, "_PIECE", 400 if '"' in note else 30)
    pieces = read_quietly(content)
    assert pieces["id"].tolist() == list(range(50)) and pieces.frame.equals(whole.frame)
    assert pieces.rows.tolist() == whole.rows.tolist()
