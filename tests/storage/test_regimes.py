import io
import json
import os
import zipfile
from dataclasses import fields, replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dtr
from dtr.export.formats import FORMATS
from dtr.learners.engine.trees import Tree
from dtr.regime.assessment import Assessment
from dtr.regime.recursion import learn
from dtr.storage.layouts import layout_from_json
from dtr.storage.parts import PARTS, Part
from dtr.work import Work
from tests.samples import LONG, long_table

SAVED = Path(__file__).parent.parent / "saved"


def learned_from(table, method):
    cohort = dtr.Cohort.from_table(table, LONG)
    return learn(cohort, dtr.Settings(method=method, trees=10, repeats=1), Work()).regime


@cache
def learned(method):
    tested = Assessment(verdict="better", tone="good", gain=2.0, lower=1.0, upper=3.0)
    return replace(learned_from(long_table(), method), tested=tested)


def opened(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return json.loads(archive.read("regime.json")), bytearray(archive.read("arrays.bin"))


def closed(document, arrays):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr(
            "regime.json", document if isinstance(document, bytes) else json.dumps(document)
        )
        archive.writestr("arrays.bin", bytes(arrays))
    return file.getvalue()


@pytest.mark.parametrize(
    "method", ["ct", "cf", "guided", "boosted", "qlearning", "dwols", "gestimation"]
)
def test_a_reloaded_regime_gives_the_same_advice(method, tmp_path):
    regime, fresh = learned(method), long_table(seed=1)
    regime.save(tmp_path / "r.dtr")
    reloaded = dtr.load(tmp_path / "r.dtr")
    pd.testing.assert_frame_equal(
        reloaded.recommend(fresh), regime.recommend(fresh), check_exact=True
    )
    assert (reloaded.settings, reloaded.layout) == (regime.settings, regime.layout)
    assert reloaded.assessment == regime.assessment and reloaded.assessment.gain == 2
    counts = [rule.advised_counts.tolist() for rule in reloaded.rules]
    assert counts == [rule.advised_counts.tolist() for rule in regime.rules]


@pytest.mark.parametrize("method", ["cart", "knn"])
def test_a_method_that_would_need_pickle_says_so(method, tmp_path):
    with pytest.raises(dtr.DataError, match=f"'{method}' cannot be saved"):
        learned(method).save(tmp_path / "r.dtr")
    assert list(tmp_path.iterdir()) == []


def test_a_saved_regime_holds_no_ids_outcomes_or_rows():
    random, table = np.random.default_rng(0), long_table()
    table["patient"] = "secret-" + table["patient"]
    table["lactate"] += random.random(800) * 1e-4
    table["score"] += np.repeat(random.random(400), 2)
    document, arrays = opened(learned_from(table, "boosted").to_bytes())
    assert "secret" not in json.dumps(document)
    assert not any(value.tobytes() in arrays for value in table["score"].to_numpy())
    # A variable's least, greatest and median value are kept; no others are.
    assert sum(value.tobytes() in arrays for value in table["lactate"].dropna().to_numpy()) <= 6


def test_a_failed_save_leaves_the_old_file_whole(tmp_path, monkeypatch):
    def disk_full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "r.dtr").write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(dtr.DataError, match="No space left"):
        learned("ct").save(tmp_path / "r.dtr")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_damaged_oversized_and_newer_files_are_refused():
    content = learned("ct").to_bytes()
    document, arrays = opened(content)
    for bad, message in (
        (content[:-40], "damaged"),
        (b"id,x\n1,2\n", "not a saved regime"),
        (closed(document, arrays[:100]), "damaged"),
        (closed(document | {"version": 4}, arrays), "format 4 by a newer release"),
        (closed(b" " * 65 * 2**20, arrays), "too large"),
    ):
        with pytest.raises(dtr.DataError, match=message):
            dtr.load(bad)


@pytest.mark.parametrize(
    ("name", "value"),
    [("column", 99), ("column", -2), ("child", 10**6), ("child", 0), ("child", -5)],
)
@pytest.mark.parametrize(("method", "part"), [("ct", "tree"), ("cf", "trees")])
def test_a_bad_index_never_reaches_compiled_code(method, part, name, value):
    document, arrays = opened(learned(method).to_bytes())
    at = document["rules"][1]["model"][part][name]["offset"]
    arrays[at : at + 4] = np.int32(value).tobytes()
    with pytest.raises(dtr.DataError, match="damaged"):
        dtr.load(closed(document, arrays))


@cache
def in_each_format(method):
    return (SAVED / f"format-1-{method}.dtr").read_bytes(), learned(method).to_bytes()


def places(value, path=()):
    items = (
        value.items()
        if isinstance(value, dict)
        else enumerate(value)
        if isinstance(value, list)
        else ()
    )
    return [path] + [found for key, item in items for found in places(item, (*path, key))]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@settings(max_examples=120)
@given(
    st.data(),
    st.sampled_from(["ct", "boosted", "dwols"]),
    st.sampled_from([None, -1, 0, 7, 10**12, "x", [], {}, 0.5]),
)
def test_any_edit_gives_a_working_regime_or_a_refusal(data, method, value):
    document, arrays = opened(data.draw(st.sampled_from(in_each_format(method))))
    *above, key = data.draw(st.sampled_from(places(document)[1:]))
    parent = document
    for name in above:
        parent = parent[name]
    parent[key] = value
    try:
        regime = dtr.load(closed(document, arrays))
        found = regime.recommend(long_table(5))
    except dtr.DataError:
        return
    assert len(found) == 10
    assert FORMATS["sql"].write(regime) and FORMATS["sentences"].write(regime)


@pytest.mark.parametrize("method", ["ct", "cf", "boosted", "dwols"])
def test_files_of_format_1_open_for_good(method):
    found = dtr.load(SAVED / f"format-1-{method}.dtr").recommend(
        dtr.read_table(SAVED / "patients.csv")
    )
    expected = pd.read_csv(SAVED / "format-1-effects.csv")
    np.testing.assert_allclose(found["effect"], expected[method], rtol=1e-8)


def test_an_older_file_says_that_it_was_not_tested_and_assumed_no_hidden_severity():
    regime = dtr.load(SAVED / "format-1-ct.dtr")
    assert regime.assessment is None
    assert (regime.settings.hidden_confounding, regime.settings.repeats) == (0, 1)


def test_every_field_of_every_part_is_saved():
    for part in PARTS.values():
        assert sorted(part.fields.values()) == sorted(field.name for field in fields(part.kind))


def test_renaming_a_field_changes_no_saved_file(monkeypatch):
    class Renamed(Tree):
        def __init__(self, question, child, mask):
            vars(self).update(question=question, column=question, child=child, mask=mask)

    content = learned("ct").to_bytes()
    monkeypatch.setitem(PARTS, "tree", Part(Renamed, "column=question child mask"))
    regime = dtr.load(content)
    assert isinstance(regime.rules[0].tree.tree, Renamed)
    assert regime.to_bytes() == content


def test_a_layout_of_format_1_opens_for_good():
    assert layout_from_json((SAVED / "format-1-layout.json").read_bytes()) == LONG
