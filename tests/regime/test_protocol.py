import operator
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import dtr
from dtr.cohort.cohort import build_cohort
from dtr.evaluation.given import apply
from dtr.evaluation.value.evaluator import Evaluator
from dtr.protocol.bound import bind
from dtr.protocol.from_regime import as_protocol
from dtr.protocol.protocol import Protocol
from dtr.protocol.tree import as_regime, typed_trees
from dtr.regime.recursion import learn
from dtr.simulation.catalogue import SCENARIOS
from dtr.storage.protocols import protocol_from_json, protocol_to_json, read_policy
from dtr.work import Work
from tests.samples import LONG, WIDE, long_table, reference_cohort, wide_table

WORK = Work(threads=1).with_memo()
ICU = replace(SCENARIOS["ventilation"], steps=3)
TABLE = ICU.simulate(600).table()
TABLE.loc[TABLE.index % 23 == 0, "ventilation"] = np.nan
TABLE.loc[TABLE.patient % 11 == 0, "admission"] = None
COHORT = build_cohort(TABLE, ICU.layout)
COMPARE = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
COMPARE |= {"==": operator.eq, "in": lambda value, values: value in values}


def choices(policy, cohort):
    if isinstance(policy, Protocol):
        policy = bind(policy, cohort.schema, cohort.layout)
    return np.column_stack([policy.choose(cohort.histories, step) for step in cohort.schema.steps])


def charts():
    """Each row of the table as a clinician would see it, with None for what is not recorded."""
    rows = TABLE.assign(
        step=TABLE.hour,
        spo2_lag1=TABLE.groupby("patient").spo2.shift(),
        ventilation=TABLE.groupby("patient").ventilation.transform(lambda a: a.ffill().shift()),
    ).fillna({"ventilation": 0})
    return rows.astype(object).where(rows.notna(), None).to_dict("records")


CHARTS = charts()


def by_hand(protocol, chart):
    for conditions, action in protocol.rules:
        answers = [
            True if value is None and chart[column] is None
            else None if chart[column] is None
            else COMPARE[sign](chart[column], value)
            for column, sign, value in conditions
        ]  # fmt: skip
        if False not in answers:
            return None if None in answers else action
    return protocol.otherwise


def numeric(column, *values):
    signs = st.sampled_from(["<", "<=", ">", ">=", "=="])
    return st.tuples(st.just(column), signs, st.sampled_from(values))


CONDITIONS = st.one_of(
    numeric("spo2", 92, 93, 95.5),
    numeric("spo2_lag1", 94),
    numeric("temp", 36.9, 37),
    numeric("step", 1, 2, 2.5),
    st.sampled_from(
        [
            ("spo2", "in", [93, 94, 97]),
            ("temp", "==", None),
            ("admission", "==", "Emergency"),
            ("admission", "in", ["Urgent", "Elective"]),
            ("ventilation", "==", 0),
            ("ventilation", "==", 1),
        ]
    ),
)
ACTIONS = st.sampled_from([0, 1, None])
RULES = st.lists(st.tuples(st.lists(CONDITIONS, min_size=1, max_size=3), ACTIONS), max_size=4)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.builds(Protocol, RULES, ACTIONS), st.booleans())
def test_a_protocol_its_saved_trees_and_a_reading_by_hand_agree(protocol, shared):
    expected = np.array([by_hand(protocol, chart) for chart in CHARTS], float).reshape(-1, 3)
    unchecked = bind(protocol, COHORT.schema, COHORT.layout, checked=False)
    np.testing.assert_array_equal(choices(unchecked, COHORT), expected)
    for rule in unchecked.unreachable():
        assert all(rule not in unchecked.matches(COHORT.histories, step) for step in (1, 2, 3))
    assume(not unchecked.unreachable() and not (shared and "_lag" in repr(protocol)))
    chosen = dtr.Settings(shared=shared)
    regime = read_policy(as_regime(protocol, COHORT, chosen, WORK).to_bytes())
    evaluator = Evaluator.of(COHORT, chosen, WORK)
    decided = ~np.isnan(evaluator.treatment)
    assert typed_trees(regime) and protocol_from_json(protocol_to_json(protocol)) == protocol
    np.testing.assert_array_equal(
        choices(regime, COHORT)[decided], evaluator.admitted(expected)[decided]
    )


@pytest.mark.parametrize(
    ("name", "shared"),
    [
        ("mortality", False),
        ("linear", False),
        ("linear", True),
        ("when-to-start", True),
        ("three-drugs", False),
        ("two-stage-trial", False),
    ],
)
def test_a_fitted_tree_as_a_protocol_gives_its_advice_where_it_has_support(name, shared):
    cohort = SCENARIOS[name].simulate(2000).cohort()
    chosen = dtr.Settings(shared=shared, confidence=0.5)
    regime, evaluator = learn(cohort, chosen, WORK).regime, Evaluator.of(cohort, chosen, WORK)
    protocol, advice = as_protocol(regime), evaluator.admitted(choices(regime, cohort))
    assert len(np.unique(advice[~np.isnan(advice)])) > 1 and protocol.tuned_on == cohort.digest
    for twin in (protocol, as_regime(protocol, cohort, chosen, WORK)):
        np.testing.assert_array_equal(evaluator.admitted(choices(twin, cohort)), advice)


@pytest.mark.parametrize("name", ["adhd", "codiacs", "two_stage", "eicu_hourly"])
def test_real_records_trees_survive_the_way_to_a_protocol_and_back(reference, name):
    cohort, chosen = reference_cohort(reference, name)[1], dtr.Settings(confidence=0)
    regime, evaluator = learn(cohort, chosen, WORK).regime, Evaluator.of(cohort, chosen, WORK)
    protocol, advice = as_protocol(regime), evaluator.admitted(choices(regime, cohort))
    assert protocol.rules
    for twin in (protocol, regime, as_regime(protocol, cohort, chosen, WORK)):
        np.testing.assert_array_equal(evaluator.admitted(apply(twin, cohort).choices), advice)


def test_a_wide_tables_own_column_names_read_their_own_step():
    table = wide_table()
    rule = [("step", "==", 2), ("lactate_1", ">", 2), ("drug_1", "==", 0)]
    found = choices(Protocol([(rule, 1)], 0), build_cohort(table, WIDE))
    expected = ((table.lactate_1 > 2) & (table.drug_1 == 0)) * 1.0
    expected[table.lactate_1.isna() & (table.drug_1 == 0)] = np.nan
    np.testing.assert_array_equal(found, np.column_stack([np.zeros(len(table)), expected]))


def test_the_time_column_is_read_in_its_own_units():
    cohort = SCENARIOS["cancer"].simulate(300).cohort()
    assert choices(Protocol([([("month", ">=", 6)], 1)], 0), cohort)[0].tolist() == [0, 1, 1]


def test_among_active_drugs_there_is_no_last_treatment_at_the_first_step():
    cohort = SCENARIOS["three-drugs"].simulate(300).cohort()
    rules = [([("drug", "==", "Diuretic")], "Diuretic"), ([("drug", "==", None)], "ace inhibitor")]
    found = np.unique(choices(Protocol(rules), cohort)).astype(int)
    assert [cohort.schema.treatment.levels[k] for k in found] == ["ACE inhibitor"]


def test_a_typed_trees_groups_carry_their_measured_effects():
    cohort = build_cohort(long_table(1500), LONG)
    regime = as_regime(Protocol([([("lactate", "<=", 2)], 1)], 0), cohort, dtr.Settings(), WORK)
    for tree in typed_trees(regime):
        assert tree.groups.choice[1:].tolist() == [1, 0]
        assert tree.groups.effect[1:, 1] == pytest.approx([-3, 3], abs=0.5)


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ([([("lactat", "<", 2)], 1)], "Rule 1 names 'lactat'.*Did you mean 'lactate'"),
        ([([("score", "<", 2)], 1)], "is the outcome"),
        ([([("age", "<", 50)], 1)], "'age', which is only adjusted for"),
        ([([("lactate", "<", 2), ("lactate", ">=", 2)], 1)], "Rule 1 contradicts itself"),
        ([([("lactate", "<", 3)], 1), ([("lactate", "<", 2)], 0)], "Rule 2 can never be reached"),
        (
            [([("drug", "==", 0)], 1), ([("drug", "==", 1)], 0), ([("lactate", "<", 2)], 0)],
            "Rule 3 can never be reached",
        ),
        ([([("step", ">", 2)], 1)], "Rule 1 can never be reached.*2 steps"),
        ([([("therapy", "==", "Aspirin")], 1)], "'Aspirin', which it never is"),
        ([([("therapy", "<", 2)], 1)], "which is a category"),
        ([([("lactate", "<", "__import__('os')")], 1)], "Give a number"),
        ([([("lactate", "!=", 2)], 1)], "the operator '!='"),
        ([([("lactate", "in", 2)], 1)], "needs a list"),
        ([([("lactate", "<", float("nan"))], 1)], "where one number or text belongs"),
        ([([("lactate", "<", 2)], 7)], "the treatment '7'"),
        ([(("lactate", "<", 2), 1)], "Write each as a column, an operator and a value"),
        ("lactate < 2", "must be a list"),
    ],
)
def test_a_faulty_protocol_gets_a_message_that_names_the_fault(rules, message):
    cohort = build_cohort(long_table(100), replace(LONG, adjust_only=["age"]))
    with pytest.raises(dtr.DataError, match=message):
        choices(Protocol(rules, 0), cohort)


@pytest.mark.parametrize(
    "text", [b"", b"[]", b"\xff", b'{"rules": [1]}', b'{"rules": [], "otherwize": 1}', b"PK"]
)
def test_a_file_that_is_no_protocol_is_refused(text):
    with pytest.raises(dtr.DataError, match="saved regime"):
        read_policy(text)


def test_usual_care_that_was_typed_is_not_blamed_on_the_evidence():
    protocol = Protocol([([("lactate", "<", 2)], 1)], None)
    table = long_table(300)
    regime = as_regime(protocol, build_cohort(table, LONG), dtr.Settings(), WORK)
    said = set(read_policy(regime.to_bytes()).recommend(table)["recommendation"])
    assert "Usual care: the protocol leaves it open" in said
    assert not any("evidence" in words for words in said)
