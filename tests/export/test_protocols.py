import pytest

import dtr
from dtr.cohort.cohort import build_cohort
from dtr.export.formats import FORMATS
from dtr.protocol.tree import as_regime
from dtr.storage.protocols import protocol_from_json
from dtr.work import Work
from tests.samples import LONG, long_table


def test_a_protocols_exports_have_its_thresholds_as_typed_and_do_not_call_it_learned():
    rules = [([("lactate", ">", 2.1)], 1), ([("age", "==", 65)], None), ([("age", ">", 0)], 0)]
    cohort = build_cohort(long_table(), LONG)
    regime = as_regime(dtr.Protocol(rules), cohort, dtr.Settings(), Work())
    texts = {k: FORMATS[k].write(regime).decode() for k in ("sentences", "card", "sql", "python")}
    for text in (*texts.values(), regime.export("report")):
        assert "typed protocol" in text and "Learned by" not in text and "We learned" not in text
        assert not any(blur in text for blur in ("2.10000", "65.0000", "e-324"))
    for phrase in ("lactate is above 2.1", "age is 65", "protocol leaves it open"):
        assert phrase in texts["sentences"]
    assert "<= 2.1" in texts["sql"] and "<= 2.1" in texts["python"]


def test_another_of_our_files_is_named_for_what_it_is(harmful):
    for content, named in (
        (harmful.regime.to_bytes(), "as a saved regime"),
        (harmful.regime.export("json"), "rules exported for other software"),
        (harmful.regime.layout.to_json(), "a layout"),
        (harmful.to_study(), "a saved study"),
    ):
        with pytest.raises(dtr.DataError, match=named):
            protocol_from_json(content)
