"""An extract's tables, written in ways that differ, give the cohort of their plain twin."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import dtr
from dtr.cohort.cohort import read_new_patients
from dtr.cohort.reshape.parsed import Expected

pytestmark = pytest.mark.filterwarnings("ignore::dtr.DataWarning")
N = 30
LAYOUT = dtr.Long("id", "time", "drug", "y", time_zero="admitted")
WIDE = dtr.Wide(["drug"], [["age"]], outcome="y", id="id")
ZERO = pd.Timestamp("2021-06-01 08:00")


def extract():
    """Each day's result comes an hour after that day's decision."""
    ids, day = np.arange(N) + 101, np.tile(np.arange(3), N)
    stays = pd.DataFrame({"id": ids, "admitted": ZERO, "age": ids - 50, "y": ids % 7})
    time = ZERO + pd.to_timedelta(24 * day + 1, unit="h")
    labs = pd.DataFrame({"id": ids.repeat(3), "time": time, "sbp": 100.0 + np.arange(3 * N)})
    log = labs[["id"]].assign(time=time - pd.Timedelta("1h"), drug=np.arange(3 * N) % 2)
    return stays, labs, log


def built(tables, layout=LAYOUT):
    return dtr.Cohort.from_table(list(tables), layout)


def noted(cohort, kind):
    return [note for note in cohort.notes if getattr(note, "kind", "") == kind]


def values(cohort, name):
    """A variable's values at each step."""
    blocks = zip(cohort.schema.blocks, cohort.histories.blocks, strict=True)
    return np.array([block[:, list(names).index(name)] for names, block in blocks if name in names])


@pytest.fixture(scope="module")
def twin():
    return built(extract())


@pytest.mark.parametrize("zone", ["+02:00", " CEST", "Z"])
def test_a_zone_in_one_table_does_not_bring_its_results_forward(zone, twin):
    stays, labs, log = extract()
    cohort = built([stays, labs.assign(time=labs["time"].astype(str) + zone), log])
    assert cohort.digest == twin.digest
    assert "'time' of table 2 have a time zone" in noted(cohort, "time zones")[0]


def test_zones_in_every_table_are_honoured(twin):
    def zoned(table, zone):
        times = table.select_dtypes("datetime")
        return table.assign(
            **{n: times[n].dt.tz_localize("UTC").dt.tz_convert(zone) for n in times}
        )

    cohort = built(map(zoned, extract(), ["UTC", "America/New_York", "Asia/Tokyo"]))
    assert (cohort.digest, noted(cohort, "time zones")) == (twin.digest, [])


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%Y-%m-%d 00:00:00", "%Y%m%d"])
def test_a_result_without_a_time_is_not_known_that_morning(form, twin):
    stays, labs, log = extract()
    time = labs["time"].astype(str).where(labs.index % 4 > 0, labs["time"].dt.strftime(form))
    cohort = built([stays, labs.assign(time=time), log])
    assert cohort.digest == twin.digest
    assert noted(cohort, "no time of day")[0].startswith("23 rows")


def test_one_table_settles_the_order_of_day_and_month_for_another(twin):
    stays, labs, log = extract()
    late = pd.concat([labs, labs[:1].assign(id=999, time=pd.Timestamp("2021-06-30 09:00"))])
    late["time"] = late["time"].dt.strftime("%d/%m/%Y %H:%M")
    assert built([stays.assign(admitted="01/06/2021 08:00"), late, log]).digest == twin.digest


@pytest.mark.parametrize(("k", "name"), [(0, "Id_of_patient"), (1, "PATIENT"), (2, "who")])
def test_an_id_under_another_name_is_found_by_its_values(k, name, twin):
    tables = list(extract())
    tables[k] = tables[k].rename(columns={"id": name})
    cohort = built(tables)
    assert cohort.digest == twin.digest
    assert noted(cohort, "id by its values")[0].columns == (name,)


def test_a_tables_own_id_is_not_the_patients():
    stays, labs, log = (table.assign(id="p" + table["id"].astype(str)) for table in extract())
    own = log.rename(columns={"id": "patient"}).assign(id=[f"e{k}" for k in log.index])
    assert built([stays, labs, own]).digest == built([stays, labs, log]).digest


def test_two_columns_that_could_be_the_id_are_offered(twin):
    stays, labs, log = extract()
    log = log.rename(columns={"id": "subject_id"}).assign(row_id=log["id"][::-1].to_numpy())
    with pytest.raises(dtr.DataError, match="any of 'subject_id', 'row_id'") as refusal:
        built([stays, labs, log])
    right = refusal.value.note.remedies[0]
    assert built([stays, labs, log], replace(LAYOUT, **right.changes)).digest == twin.digest


def test_ages_are_not_taken_for_ids():
    first = pd.DataFrame({"id": range(200), "drug": [0, 1] * 100, "y": np.arange(200) % 7})
    with pytest.raises(dtr.DataError, match="no column 'id'"):
        built([first, pd.DataFrame({"age": range(40, 90)})], WIDE)


def test_tables_of_patients_may_share_columns_that_agree():
    stays = extract()[0].assign(drug=np.arange(N) % 2, study="S1")
    first, second = stays.drop(columns="y"), stays.drop(columns="drug")[::-1]
    second = second.assign(study="s1", age=second["age"].astype(float))
    partly = first.assign(age=first["age"].mask(first.index < 3))
    assert built([partly, second], WIDE).digest == built([stays], WIDE).digest
    second.loc[4, "age"] = 99
    with pytest.raises(dtr.DataError, match="1 patients: patient '105' has '55' in one and '99'"):
        built([first, second], WIDE)


@pytest.mark.parametrize("timed", [False, True])
def test_an_extracts_tables_may_share_columns_that_agree(timed, twin):
    stays, labs, log = extract()

    def tables(ages):
        return [stays, labs.merge(ages), log] if timed else [stays, labs, log, ages]

    ages = stays[["id", "age"]]
    assert built(tables(ages)).digest == twin.digest
    with pytest.raises(dtr.DataError, match="Two tables have 'age', and disagree") as refusal:
        built(tables(ages.assign(age=1)))
    mended = built(
        tables(ages.assign(age=1)), replace(LAYOUT, **refusal.value.note.remedies[0].changes)
    )
    assert "age" not in mended.schema.variables


def named(value="value", **columns):
    """The extract with each result twice, the second 1,000 higher, under these two names."""
    stays, labs, log = extract()
    parts = [
        labs.drop(columns="sbp")
        .assign(**{value: labs["sbp"] + 1000 * k})
        .assign(**{name: two[k] for name, two in columns.items()})
        for k in range(len(next(iter(columns.values()))))
    ]
    return [stays, pd.concat(parts, ignore_index=True), log]


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        (
            {"value": "value_as_number", "measurement_concept_id": (3004249, 3025315, 0)},
            ["measurement_concept_id 3004249", "measurement_concept_id 3025315"],
        ),
        (
            {"observation_concept_id": (1, 2), "observation_source_value": ("SBP", "Weight")},
            ["SBP", "Weight"],
        ),
        ({"value": "VALUE", "CODE": ("8480-6", "2-1"), "DESCRIPTION": ("SBP", "W")}, ["SBP", "W"]),
        (
            {"label": ("Glucose", "Glucose", "K"), "fluid": ("Blood", "Urine", "Blood")},
            ["Glucose (Blood)", "Glucose (Urine)", "K"],
        ),
        (
            {"LBTEST": ("pH", "pH", "K"), "LBSPEC": ("PLASMA", "URINE", "")},
            ["pH (PLASMA)", "pH (URINE)", "K"],
        ),
        ({"test": ("pH", "pH", "K"), "itemid": (501, 503, 7)}, ["pH (501)", "pH (503)", "K"]),
        ({"test": ("NA", "K")}, ["NA", "K"]),
        ({"name": ("na", "cl", "creat")}, ["NA", "cl", "creat"]),
    ],
)
def test_each_test_is_a_variable_of_its_own(columns, expected, twin):
    cohort = built(dtr.read_table(own.to_csv(index=False).encode()) for own in named(**columns))
    assert set(cohort.schema.variables) == {"age", *expected}
    for k, name in enumerate(expected):
        np.testing.assert_array_equal(values(cohort, name), values(twin, "sbp") + 1000 * k)


def test_tests_that_were_told_apart_are_known_again_alone_or_can_be_pooled():
    stays, labs, log = named(label=("Glucose", "Glucose", "K"), fluid=("Blood", "Urine", "Blood"))
    cohort = built([stays, labs, log])
    expected = Expected(cohort.schema, [set()] * cohort.n_steps, open_ended=False)
    tables = [stays, labs[labs["fluid"] == "Blood"], log]
    blood = read_new_patients(tables, cohort.layout, expected, [])
    new = replace(cohort, histories=blood)
    np.testing.assert_array_equal(values(new, "Glucose (Blood)"), values(cohort, "Glucose (Blood)"))
    [pooling] = noted(cohort, "one name, several tests")[0].remedies
    assert (
        "Glucose" in built([stays, labs, log], replace(LAYOUT, **pooling.changes)).schema.variables
    )


def test_unrecognised_names_and_values_are_not_averaged_unasked():
    tables = named(value="mittaus", tutkimus=("RR", "Paino"))
    with pytest.raises(dtr.DataError, match="'mittaus' has very different values") as refusal:
        built(tables)
    cohorts = [built(tables, replace(LAYOUT, **own.changes)) for own in refusal.value.note.remedies]
    assert [set(own.schema.variables) - {"age"} for own in cohorts] == [
        {"RR", "Paino"},
        {"mittaus"},
    ]
    tables[1]["mittaus"] %= 1000  # now they are repeats of one measurement
    assert "mittaus" in built(tables).schema.variables
