"""Whatever is uploaded, the Data page loses no answer and no result."""

import threading
from dataclasses import replace

import numpy as np
import pandas as pd

import dtr
from dtr.cohort import intake
from dtr.cohort.cohort import build_cohort
from dtr.storage.layouts import layout_from_json
from dtr.ui.frame import reading
from tests import extracts
from tests.samples import LONG, long_table, wide_table

ANOTHER = "Upload another file"
WAITS = "Until you press"


def saved_layout(user):
    return layout_from_json(user.download("Save this layout"))


def two_drugs(seed=0):
    table = wide_table(seed=seed).filter(["patient", "age", "lactate_1", "score"])
    return table.assign(treatment=table.index % 2, hormone=(table.index % 3 == 0) * 1)


def test_a_corrected_file_keeps_each_answer_whose_column_is_still_there(dashboard):
    user = dashboard().load(two_drugs()).remove("Treatments", "treatment")
    user.choose("Treatments", "hormone").tick("Lower").enter("Outcome's unit", "points")
    before = saved_layout(user.remove("Known before treatment", "treatment"))
    user.upload(two_drugs(1).drop(columns="age").assign(bmi=25), ANOTHER, "corrected.csv")
    assert saved_layout(user) == replace(before, baseline=["lactate_1"])
    assert "are kept. This one lacks age. This one adds bmi." in user.text()
    user.upload(long_table().rename(columns=str.upper), ANOTHER, "another study.csv")
    assert user.chosen("Treatment") == "DRUG" and "are kept" not in user.text()
    assert saved_layout(user.upload(two_drugs(), ANOTHER)) == before
    assert saved_layout(user.press("Start afresh")).treatments == ("treatment",)


def test_answers_about_an_outcome_go_and_come_back_with_it(dashboard):
    user = dashboard().load(two_drugs()).tick("Lower").enter("Outcome's unit", "points")
    assert user.choose("Outcome", "age").chosen("Outcome's unit") == ""
    layout = saved_layout(user.choose("Outcome", "score"))
    assert (layout.unit, layout.higher_is_better) == ("points", False)


def test_a_wrong_file_costs_neither_an_answer_nor_the_analysis(dashboard):
    user = dashboard().load(long_table()).enter("Outcome's unit", "days")
    user.learn().go("data")
    source, before = user.workspace.source, saved_layout(user)
    for file, name, said in (
        (b"%PDF-1.7\n\x00\x01", "paper.pdf", "paper.pdf: "),
        (dtr.Long("id", "t", "a", "y").to_json(), "theirs.json", "seems to be for other data"),
        ('{"rules": []}', "ours.json", "ours.json is a protocol. Open it on the Protocol page"),
    ):
        assert said in user.upload(file, ANOTHER, name).text() and WAITS not in user.text()
        assert saved_layout(user) == before and user.workspace.source is source
    assert WAITS in user.enter("Outcome's unit", "hours").text()
    assert WAITS not in user.enter("Outcome's unit", "days").text()
    assert user.learn().workspace.source is source


def test_a_study_that_is_opened_first_waits_for_its_table_and_brings_its_settings(dashboard):
    table, protocol = long_table(), dtr.Protocol([([("lactate", ">", 2.5)], 1)])
    cohort = build_cohort(table, replace(LONG, unit="points", ignore=["age"]))
    study = dtr.Analysis(cohort, dtr.Settings(min_leaf=23, repeats=1)).to_study([protocol])
    user = dashboard().load(study, "study.json")
    assert "study.json holds no patient's data" in user.text()
    assert "not the tables" in user.upload(long_table(seed=1), "Upload your records").text()
    assert "not the tables" not in user.upload(table, ANOTHER).text()
    user.learn()
    assert user.workspace.source.cohort.key == cohort.key
    assert user.app.sidebar.slider[0].value == 23
    assert user.workspace.choices["protocol"].current == protocol


def test_one_table_of_an_extract_is_replaced_and_the_form_does_not_join_it_again(
    dashboard, tmp_path, monkeypatch
):
    joins, join = [], intake.join_extract
    monkeypatch.setattr(intake, "join_extract", lambda *a, **k: joins.append(1) or join(*a, **k))
    tables, twin = extracts.extract_and_twin()
    admissions, *others = extracts.saved(tables, tmp_path)
    user = dashboard().load(admissions)
    for path in others:
        user.upload(path, "or a treatment log")
    assert "Enter the length of a step" in user.text()
    user.enter("Length of a step", "6h").choose("Outcome", "score")
    assert "60 patients, 3 steps" in user.text()
    assert (
        build_cohort(tables, saved_layout(user)).digest == build_cohort(twin, extracts.TIDY).digest
    )
    count = len(joins)
    user.tick("Lower").enter("Outcome's unit", "days").tick("It was allocated at random")
    user.choose("Outcome", "age").choose("Outcome", "score")
    assert len(joins) == count
    layout = saved_layout(user)
    user.upload(tables[1].iloc[:-1], ANOTHER, "corrected.csv")
    assert saved_layout(user) == layout and len(joins) > count
    assert [file.name for file in user.workspace.files.values()].count("corrected.csv") == 1
    assert others[0].name not in user.text() and others[1].name in user.text()


def test_reading_that_is_cancelled_says_so_and_can_start_again(dashboard, monkeypatch):
    read, cancelled = reading.read_quietly, threading.Event()

    def slowly(*args, work):
        if not cancelled.is_set():
            cancelled.set()
            work.cancel.set()  # as the button does
        return read(*args, work=work)

    monkeypatch.setattr(reading, "read_quietly", slowly)
    user = dashboard().load(long_table())
    assert "Reading ward.csv was stopped" in user.text()
    assert "400 patients, 2 steps" in user.press("Start again").text()


def test_one_of_the_tables_in_an_r_file_is_chosen(dashboard, tmp_path):
    import rdata

    visits = long_table().drop(columns=["patient", "therapy"]).assign(id=np.arange(800) // 2)
    rdata.write_rda(tmp_path / "ward.rda", {"doses": pd.DataFrame({"mg": [1.0]}), "visits": visits})
    user = dashboard().load(tmp_path / "ward.rda")
    assert "400 patients, 2 steps" in user.choose("Sheet or table", "visits").text()


def test_a_stay_that_is_too_long_can_be_cut_where_the_message_says(dashboard):
    long_stay = pd.concat([long_table().iloc[:1]] * 120).assign(patient="0999", visit=range(1, 121))
    user = dashboard().load(pd.concat([long_table(), long_stay]))
    assert "Keep only the first steps" in user.app.error[0].value.replace("\\", "")
    assert "--" not in user.text()
    assert "401 patients, 2 steps" in user.enter("Keep only the first steps", 2).text()
