"""The shapes of a hospital's extract give the cohort of their tidy twin, and no later value."""

import operator
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import dtr
from dtr.cli import main
from dtr.cohort import intake
from dtr.cohort.cohort import build_cohort, read_new_patients
from dtr.cohort.extract import decision_times
from dtr.cohort.extract.join import join_patients
from dtr.cohort.reshape.parsed import Expected
from dtr.cohort.time.dating import SINCE_RECORD
from dtr.cohort.time.moments import Moments
from dtr.files import ASSETS
from dtr.storage.layouts import layout_from_json
from dtr.tables.table import Table
from dtr.work import Work
from tests.extracts import EXTRACT, FLAGS, HOUR, TIDY, extract_and_twin, saved

TABLES, TWIN = extract_and_twin()
STAYS, LABS, INFUSIONS = TABLES
DIGEST = build_cohort(TWIN, TIDY).digest


def test_three_tables_are_their_twin_in_any_order_and_the_layout_is_saved():
    shuffled = [table.sample(frac=1, random_state=1) for table in (LABS, INFUSIONS, STAYS)]
    cohort = build_cohort(shuffled, EXTRACT)
    assert cohort.digest == build_cohort(TABLES, EXTRACT).digest == DIGEST
    assert layout_from_json(cohort.layout.to_json()) == replace(
        EXTRACT, measurements=["label", "valuenum"]
    )


def test_the_command_line_reads_fits_and_advises_as_for_the_twin(tmp_path, capsys):
    first, labs, infusions = map(str, saved(TABLES, tmp_path))
    files, regime = [first, "--join", labs, "--join", infusions], str(tmp_path / "r.dtr")
    assert main(["check", *files, *FLAGS]) == 0 and DIGEST in capsys.readouterr().out
    fit = ["--method", "qlearning", "--confidence", "0", "--out", regime]
    assert main(["fit", *files, *FLAGS, *fit]) == 0
    (stays, *others), twin = extract_and_twin(8, seed=5)
    saved([stays.drop(columns="score"), *others], tmp_path)
    assert main(["recommend", regime, *files, "--out", str(tmp_path / "advice.csv")]) == 0
    fitted = dtr.fit(build_cohort(TABLES, EXTRACT), dtr.Settings(method="qlearning", confidence=0))
    effects = pd.read_csv(tmp_path / "advice.csv")["effect"]
    assert effects.nunique() > 5
    histories = read_new_patients(
        twin, TIDY, Expected(build_cohort(TWIN, TIDY).schema, [()] * 3), []
    )
    np.testing.assert_allclose(effects, fitted.advice_table(histories)["effect"], rtol=1e-4)
    np.testing.assert_allclose(
        effects, dtr.load(regime).recommend([stays, *others])["effect"], 1e-4
    )


@pytest.mark.parametrize(
    ("name", "value"), [("Test Name", "Result"), ("PARAMCD", "AVAL"), ("was", "wieviel")]
)
def test_names_and_values_in_one_table_become_variables(name, value):
    rows = TWIN.melt(["stay_id", "step", "age", "drug", "score"], var_name=name, value_name=value)
    rows["units"] = rows[name].map({"lactate": "mmol/L", "spo2": "%"})
    rows.loc[0, name] = " LACTATE"
    layout = replace(TIDY, measurements=[name, value]) if name == "was" else TIDY
    assert build_cohort(rows.astype({value: str}), layout).digest == DIGEST
    rows.loc[1, "units"] = "mg/dL"
    with pytest.raises(dtr.DataError, match="several units"):
        build_cohort(rows, layout)


def test_tables_are_joined_by_numbered_visits_under_another_name():
    visits = TWIN.assign(step="Visit " + (TWIN["step"] + 9).astype(str))
    signs = visits[["stay_id", "step", "spo2"]].rename(columns={"step": "seen"})
    tables = [visits.drop(columns="spo2"), signs]
    assert build_cohort(tables, replace(TIDY, other_times="seen")).digest == DIGEST


def test_rows_before_time_zero_are_baseline_and_not_steps():
    stay = TWIN.assign(admitted=0)
    earlier = stay[stay["step"] == 0].assign(step=-3, drug="none", spo2=50, score=np.nan)
    table = pd.concat([stay.assign(age=np.nan), earlier])
    for window in (None, 1):
        layout = replace(TIDY, time_zero="admitted", window=window)
        assert build_cohort(table, layout).digest == DIGEST


def new_treatments(tables, layout, dated=True):
    cohort = build_cohort(tables, layout)
    reading = replace(cohort.schema.reading, window=cohort.schema.reading.window * dated)
    expected = Expected(replace(cohort.schema, reading=reading), [()] * cohort.n_steps)
    return read_new_patients(tables, layout, expected, []).treatments.tolist()


def test_new_patients_have_in_each_window_what_their_regime_was_taught():
    stays = pd.DataFrame({"id": range(5), "in": 0, "out": 30, "y": range(5)})
    signs = pd.DataFrame({"id": range(5), "t": 0, "x": range(5)})
    entries = [(0, 5, 20), (1, 10, 10), (2, 15, None), (3, -5, 1), (3, 30, 40)]
    tables = [stays, signs, pd.DataFrame(entries, columns=["id", "on", "off"])]
    layout = dtr.Long(
        "id", "t", "a", "y", window=10, treatment_log=["on", "off"], time_zero="in", time_end="out"
    )
    overlapped = [[1, 1, 0], [0, 1, 0], [0, 1, 1], [1, 0, 0], [0, 0, 0]]
    assert new_treatments(tables, layout, dated=False) == overlapped
    assert new_treatments(tables, layout) == [*overlapped[:3], [0, 0, 0], [0, 0, 0]]
    cohort = build_cohort(tables, layout)
    before = cohort.histories.blocks[0][:, cohort.schema.blocks[0].index("a beforehand")]
    assert before.tolist() == [0, 0, 0, 1, 0]


def by_day(log, form="%Y-%m-%d"):
    """Four stays from 1 to 7 June, with dates only. The log's times are days of June."""

    def dates(days):
        return (pd.Timestamp("2021-05-31") + pd.to_timedelta(days, "D")).strftime(form)

    stays = pd.DataFrame({"id": range(4), "in": dates(1), "out": dates(7), "y": range(4)})
    signs = pd.DataFrame({"id": range(4), "day": dates(1), "x": range(4)})
    log = {name: dates(own) if name in ("on", "off") else own for name, own in log.items()}
    layout = dtr.Long(
        "id", "day", "a", "y", window="1d", treatment_log=list(log), time_zero="in", time_end="out",
        day_first=True,
    )  # fmt: skip
    return build_cohort([stays, signs, pd.DataFrame({"id": [0, 1], **log})], layout)


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d/%m/%Y"])
@pytest.mark.parametrize(
    "end", [{"off": [4, 7]}, {"days_supply": [3, 1]}, {"Duration (hours)": [72, 24]}]
)
def test_a_stop_date_is_treated_as_a_length_is_and_the_day_of_discharge_is_a_step(end, form):
    cohort = by_day({"on": [2, 7], **end}, form)
    assert cohort.histories.treatments[:2].tolist() == [[0, 1, 1, 1, 0, 0, 0], [0] * 6 + [1]]
    assert any("that day is still a step" in note for note in cohort.notes)


@pytest.mark.parametrize("log", [True, False])
def test_keeping_the_first_steps_lifts_the_refusal_of_one_long_stay(log):
    if log:
        late = STAYS["dischtime"].mask(STAYS.index == 0, STAYS["admittime"] + 900 * HOUR)
        tables, layout = [STAYS.assign(dischtime=late), LABS, INFUSIONS], EXTRACT
    else:
        stay = TWIN.iloc[[0] * 150].assign(step=range(3, 153))
        tables, layout = pd.concat([TWIN, stay]).assign(zero=0), replace(TIDY, time_zero="zero")
    with pytest.raises(dtr.DataError, match="limit of 100 steps") as refusal:
        build_cohort(tables, layout)
    [remedy] = refusal.value.note.remedies
    assert build_cohort(tables, replace(layout, **remedy.changes)).n_steps == 10


def test_survival_runs_from_time_zero_in_days_or_to_a_date():
    days = 1.0 + np.arange(60) % 9
    stays = STAYS.drop(columns="score").assign(died=1)
    for end in (days, stays["admittime"] + pd.to_timedelta(days, "D")):
        layout = replace(EXTRACT, outcome=dtr.Survival("end", "died", horizon=7))
        cohort = build_cohort([stays.assign(end=end), LABS, INFUSIONS], layout)
        np.testing.assert_allclose(cohort.outcome, np.minimum(days, 7))


def test_a_result_with_only_a_date_is_not_known_until_that_day_is_over():
    cultures = STAYS[["stay_id"]].assign(day=STAYS["admittime"].dt.date, crp=np.arange(60.0))
    cohort = build_cohort([*TABLES, cultures], replace(EXTRACT, other_times="day"))
    assert ["crp" in block for block in cohort.schema.blocks] == [False, False, True, True]


@pytest.mark.parametrize(
    ("tables", "changes", "message"),
    [
        (TABLES, {"window": None}, "length of a step"),
        (TABLES, {"treatment_log": ()}, "Table 3: Patients have several rows"),
        (TABLES, {"treatment_log": ["stoptime", "starttime"]}, "'starttime' is before"),
        (TABLES, {"ignore": ["agee"]}, "no column 'agee'"),
        ([STAYS, LABS], {}, "no column 'starttime'"),
        ([STAYS, LABS.assign(charttime=1), INFUSIONS], {}, "holds numbers"),
        ([STAYS, LABS, INFUSIONS.assign(stay_id="x")], {}, "No id is in the first"),
    ],
)
def test_what_cannot_work_is_refused_by_name(tables, changes, message):
    with pytest.raises(dtr.DataError, match=message):
        build_cohort(tables, replace(EXTRACT, **changes))


def test_the_templates_are_an_extract():
    names = ("admissions", "measurements", "treatment_log")
    tables = [dtr.read_table(ASSETS / f"template_{name}.csv") for name in names]
    layout = dtr.Long(
        "patient_id", "time", "drug", "outcome", window="24h", treatment_log=["start", "stop"],
        time_zero="admitted", time_end="discharged",
    )  # fmt: skip
    np.testing.assert_array_equal(
        new_treatments(tables, layout, False), [[1, 1], [0, 1], [0, np.nan]]
    )


def test_a_join_keeps_what_the_reader_recorded_about_the_second_table():
    extra = dtr.read_table(b"ID,icd9\n1,250.10\n2,38.9\n3,250.1\n")
    extra.attrs["value_codes"] = {"icd9": {"Sepsis": 1}}
    joined = join_patients(Table(pd.DataFrame({"id": [3, 3, 2, 1]})), Table.of(extra), "id")
    assert joined.value_codes == {"icd9": {"Sepsis": 1}}
    assert joined["icd9"].tolist() == ["250.1", "250.1", "38.9", "250.10"]


def test_a_column_of_patients_is_left_out_or_made_the_outcome_without_joining_again(monkeypatch):
    joins, join = [], intake.join_extract
    monkeypatch.setattr(intake, "join_extract", lambda *a, **k: joins.append(1) or join(*a, **k))
    frames, twin = extract_and_twin()
    tables = [replace(Table.of(frame), key=k) for k, frame in enumerate(frames)]
    work, twin = Work().with_memo(), twin.assign(score=twin.groupby("stay_id")["score"].bfill())
    for change in ({}, {"ignore": ["age"]}, {"outcome": "age", "ignore": ["score"]}):
        found = build_cohort(tables, replace(EXTRACT, **change), work=work)
        assert found.digest == build_cohort(twin, replace(TIDY, **change)).digest
    assert len(joins) == 1


@pytest.mark.parametrize("scale", [1.0, 1e-9, 1e15])
def test_moments_are_sorted_and_searched_as_pairs_are(scale):
    """Times that one number for patient and time would round alike."""
    rng = np.random.default_rng(0)

    def drawn(n):
        at = scale * rng.integers(-3, 4, n) + 1e-6 * rng.integers(3, size=n)
        return Moments(rng.choice([0, 1, 7, 10**9], n), at)

    (own, order, new), when = drawn(60).sorted(), drawn(200)
    when.at[:4] = np.inf, -np.inf, np.inf, -np.inf
    pairs = list(zip(own.patient, own.at, strict=True))
    assert pairs == sorted(pairs) and sorted(order) == list(range(60))
    assert new.sum() == len(set(pairs))
    for side, before in (("left", operator.lt), ("right", operator.le)):
        naive = [
            max((k for k, (p, at) in enumerate(pairs) if p == who and before(at, t)), default=-1)
            for who, t in zip(when.patient, when.at, strict=True)
        ]
        assert own.latest(when, side).tolist() == naive


def test_records_merged_for_a_few_patients_at_a_time_give_the_same_cohort(monkeypatch):
    tables, _ = extract_and_twin()
    tables[2]["starttime"] += HOUR * np.linspace(0, 3, len(tables[2])).round(1)
    whole = build_cohort(tables, EXTRACT)
    monkeypatch.setattr(decision_times, "MERGED", 7)
    found = build_cohort(tables, EXTRACT).context[SINCE_RECORD]
    assert np.array_equal(found, whole.context[SINCE_RECORD], equal_nan=True)
