"""The files of R, SPSS, Stata and SAS, and single precision."""

import datetime
import io
import struct

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata

import dtr
from dtr.tables.formats.detection import sheet_names, unpack
from dtr.tables.legacy import as_released
from dtr.tables.reader import read_quietly
from tests.tables import r_files as r

pytestmark = pytest.mark.filterwarnings("ignore::dtr.DataWarning")


def saved(folder, kind, table, **options):
    getattr(pyreadstat, f"write_{kind}")(pd.DataFrame(table), folder / "file", **options)
    return (folder / "file").read_bytes()


def test_the_classes_of_r_keep_their_meaning():
    answers = r.reals(1, 2, names=r.texts("No", "Yes"))
    table = read_quietly(
        r.rds(
            r.frame(
                ["P1", "P2"],
                n=r.sequence(2),
                age=r.integers(61, r.NA, label=r.texts("Age in years")),
                dead=r.integers(1, r.NA, kind=10),
                arm=r.integers(2, r.NA, levels=r.texts("A", "B"), class_=r.texts("factor")),
                day=r.reals(18262, np.inf, class_=r.texts("Date")),
                at=r.reals(0, 60, class_=r.texts("POSIXct"), tzone=r.texts("Europe/Paris")),
                wait=r.reals(3, 4.5, class_=r.texts("difftime"), units=r.texts("days")),
                stay=r.reals(90, 30, class_=r.texts("difftime"), units=r.texts("mins")),
                y=r.reals(
                    *(5, 6, 1, 0),
                    dim=r.integers(2, 2),
                    dimnames=r.listed(r.NIL, r.texts("time", "status")),
                ),
                smokes=r.reals(2, 9, labels=answers, na_values=r.reals(9)),
                ward=r.texts("Réanimation".encode("cp1252"), None),
                nested=r.listed(r.reals(1), r.reals(2)),
            )
        )
    )
    assert table.frame.iloc[0].to_dict() == {
        "column 1": "P1",
        "n": 1,
        "age": 61,
        "dead": True,
        "arm": "B",
        "day": pd.Timestamp("2020-01-01"),
        "at": pd.Timestamp("1970-01-01 01:00+01:00"),
        "wait": 3,
        "stay": pd.Timedelta("90min"),
        "y.time": 5,
        "y.status": 1,
        "smokes": "Yes",
        "ward": "Réanimation",
    }
    assert table.frame.iloc[1][["age", "dead", "arm", "day", "smokes", "ward"]].isna().all()
    assert table.labels == {"age": "Age in years"}
    assert "'nested' holds lists" in " ".join(table.notes)


@pytest.mark.parametrize(("form", "packing"), [("xdr", "xz"), ("ascii", None), ("xdr", "bzip2")])
def test_an_r_file_with_several_tables_offers_them(form, packing, tmp_path):
    one, two = pd.DataFrame({"id": [1, 2], "x": [0.5, 2.0]}), pd.DataFrame({"k": [7], "z": [1.0]})
    objects = {"base": one, "seed": np.arange(3.0), "trial": {"visits": two}}
    rdata.write_rda(tmp_path / "f.rda", objects, file_format=form, compression=packing)
    with pytest.raises(dtr.DataError, match=r"several tables: 'base', 'trial\$visits'") as refusal:
        dtr.read_table(tmp_path / "f.rda")
    read = [
        dtr.read_table(tmp_path / "f.rda", **own.changes) for own in refusal.value.note.remedies
    ]
    assert [own.values.tolist() for own in read] == [one.values.tolist(), two.values.tolist()]


def test_an_r_file_without_a_table_says_how_to_save_one():
    with pytest.raises(dtr.DataError, match=r"no data frame.*saveRDS"):
        dtr.read_table(r.rds(r.reals(1, 2)))


def test_r_own_file_of_heart_transplants_offers_its_tables_which_are_like_their_csv(reference):
    content = unpack((reference / "transplant.rda").read_bytes(), dtr.Limits())
    tables = {n: dtr.read_table(content, sheet=n) for n in sheet_names(content, dtr.Limits())}
    assert list(tables) == ["heart", "jasa", "jasa1", "stanford2"]
    expected = dtr.read_table(reference / "transplant.csv")
    for name in ("futime", "wait.time", "age", "fustat"):
        np.testing.assert_allclose(tables["jasa"][name], expected[name])
    assert tables["jasa"]["tx.date"].astype("str").equals(expected["tx.date"])


DOSES = [0.1, 0.3, 2.675, 123456792.0, np.nan]


def stata(table):
    file = io.BytesIO()
    table.to_stata(file, write_index=False)
    return file.getvalue()


@pytest.mark.parametrize("write", [stata, pd.DataFrame.to_parquet])
def test_single_precision_is_the_decimal_that_was_typed(write):
    single = pd.DataFrame({"id": range(5), "dose": np.float32(DOSES)})
    table = read_quietly(write(single))
    np.testing.assert_array_equal(table["dose"], DOSES)
    for release in (1, 2):
        np.testing.assert_array_equal(as_released(table, release)["dose"], single["dose"])


@pytest.mark.parametrize("dtype", ["float32", "Float32", "float32[pyarrow]"])
def test_a_dose_on_the_edge_of_a_band_stays_in_it(dtype):
    table = pd.DataFrame({"dose": [0, 0.1, 0.2, 0.3] * 30, "x": range(120), "y": [1, 2, 4] * 40})
    layout = dtr.Wide(["dose"], [["x"]], outcome="y", dose_bands=[0.1])
    single = dtr.Cohort.from_table(table.astype({"dose": dtype}), layout)
    assert single.digest == dtr.Cohort.from_table(table, layout).digest


def test_a_number_that_sas_stores_in_four_bytes_is_the_decimal_that_was_typed(tmp_path):
    values = [0.1, 37.2, -2.675, 1200.0]
    content = bytearray(saved(tmp_path, "xport", {"x": values * 5}, file_format_version=5))
    struct.pack_into(">H", content, 8 * 80 + 4, 4)
    rows = content[-160:]
    table = read_quietly(
        bytes(content[:-160]) + b"".join(rows[k : k + 4] for k in range(0, 160, 8))
    )
    assert table["x"][:4].tolist() == values
    assert 0.0999999 < as_released(table, 2)["x"][0] < 0.1


def test_the_values_that_spss_declares_missing_are_reported(tmp_path):
    content = saved(
        tmp_path,
        "sav",
        {"pain": [1.0, 9, 97, 2], "ward": ["A", "B", "ZZ", "A"]},
        missing_ranges={"pain": [9, {"lo": 90, "hi": 99}], "ward": ["ZZ"]},
        variable_value_labels={"pain": {1: "Mild", 2: "Severe", 9: "Refused"}},
    )
    table = read_quietly(content)
    assert table.frame.isna().sum().tolist() == [2, 1]
    assert table["pain"].dropna().tolist() == ["Mild", "Severe"]
    assert "2 values that the file declares to be missing ('9 = Refused', '97')" in table.notes[0]
    assert [note.rows for note in table.notes] == [(2, 3), (3,)]


def test_a_portable_file_is_read_unless_it_is_cut_short(tmp_path):
    day = datetime.date(2024, 7, 1)
    content = saved(tmp_path, "por", {"X": [0.1, 2.5] * 20, "S": ["a", "b"] * 20, "D": [day] * 40})
    assert dtr.read_table(content).values[0].tolist() == [0.1, "a", day]
    with pytest.raises(dtr.DataError, match=r"SPSS portable file .* cut short"):
        dtr.read_table(content[:-164])


@pytest.mark.parametrize("version", [5, 8])
def test_a_transport_file_offers_its_tables_and_is_refused_if_cut_short(version, tmp_path):
    def member(name, table):
        return saved(tmp_path, "xport", table, table_name=name, file_format_version=version)

    first = member("ADSL", {"id": np.arange(30.0), "age": 60.0, "bmi": 25.5})
    both = first + member("ADTTE", {"days": [5.0, 7.0]})[240:]
    with pytest.raises(dtr.DataError, match="several tables: 'ADSL', 'ADTTE'"):
        dtr.read_table(both)
    assert dtr.read_table(both, sheet="adsl").shape == (30, 3)
    assert dtr.read_table(both, sheet="ADTTE")["days"].tolist() == [5, 7]
    for lost in (24, 80, 160):
        with pytest.raises(dtr.DataError, match=r"cut short, after 2. rows"):
            dtr.read_table(first[:-lost])


def test_an_archive_of_proc_cport_is_refused_by_name():
    with pytest.raises(dtr.DataError, match="PROC CPORT"):
        dtr.read_table(b"**COMPRESSED** " * 5 + b"LIB CONTROL")
