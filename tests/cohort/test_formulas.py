"""The language of `rows`, `derive` and `eligible`."""

import operator

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import dtr
from dtr.cohort.formulas.parser import parse
from dtr.cohort.formulas.syntax import condition, text_of
from dtr.cohort.prepare.derive import column_from
from dtr.tables.table import Table

NAN = np.nan
LAYOUT = dtr.Long("id", "day", "drug", "y")
_rng = np.random.default_rng(0)
NUMBERS = pd.DataFrame(
    {
        "id": np.arange(60) // 4,
        "day": np.arange(60) % 4,
        **{name: _rng.choice([-2, -0.5, 0, 1, 2, 3.5, NAN], 60) for name in ("a", "b", "c d")},
    }
).sample(frac=1, random_state=0, ignore_index=True)
WORDS = pd.DataFrame(
    {
        "sex": ["F", "m ", None, "f"],
        "smoker": ["Yes", "no", "Unknown", "Y"],
        "age": ["40", "> 89", "7.5", "NA"],
        "code": [1, 2, 9, 3],
        "born": ["2000-01-01", "2000-03-01", None, "2001-01-01"],
        "seen": ["11/01/2000 12:00", "31/03/2000 00:00", "01/01/2001 00:00", None],
        "note": ["it's", "x", "x", "x"],
    }
)


def values(formula, frame=WORDS, layout=None):
    column = column_from(formula, Table(frame), layout)
    return [None if pd.isna(value) else value for value in column]


# The twin: each formula is written a second time with pandas' own nullable types.
def _clean(column):
    return column.astype(float).where(lambda x: x.abs() <= 1e100).astype("Float64")


def _by_patient(column):
    return column.loc[NUMBERS.sort_values("day").index].groupby(NUMBERS["id"])


def _so_far(how):
    def over_the_past(column):
        found = _by_patient(column.astype(float)).expanding().agg(how).droplevel(0)
        return _clean(found.sort_index())

    return over_the_past


def _both(how):
    return lambda x, y: _clean(
        pd.concat([x, y], axis=1).astype(float).agg(how, axis=1, skipna=False)
    )


UNARY = {
    "-{}": operator.neg,
    "abs({})": abs,
    "log({})": lambda x: _clean(np.log(x.astype(float).where(x.astype(float) > 0))),
    "previous({})": lambda x: _by_patient(x).shift().sort_index(),
    "highest({})": _so_far("max"),
    "lowest({})": _so_far("min"),
    "first({})": _so_far(lambda x: x.dropna().iloc[0]),
}
BINARY = {
    "({} + {})": operator.add,
    "({} - {})": operator.sub,
    "({} * {})": operator.mul,
    "({} / {})": lambda x, y: _clean(x / y),
    "(({}) ** {})": lambda x, y: _clean(x.astype(float) ** y.astype(float)).mask(
        x.isna() | y.isna()
    ),
    "min({}, {})": _both("min"),
    "max({}, {})": _both("max"),
    "coalesce({}, {})": lambda x, y: x.fillna(y),
}
COMPARISONS = {"({} < {})": operator.lt, "({} >= {})": operator.ge, "({} == {})": operator.eq}
COMPARISONS |= {"({} != {})": operator.ne, "({} <= {})": operator.le, "({} > {})": operator.gt}
TESTS = {
    "missing({})": lambda x: x.isna().astype("boolean"),
    "({} in [1, -2])": lambda x: (x == 1) | (x == -2),
    "({} not in [0])": lambda x: x != 0,
}
WHEN = {"when({}, {}, {})": lambda test, x, y: x.where(test.fillna(False), y).mask(test.isna())}


def applied(operations, *arguments):
    def apply(form, *parts):
        texts, columns = zip(*parts, strict=True)
        return form.format(*texts), operations[form](*columns)

    return st.builds(apply, st.sampled_from(sorted(operations)), *arguments)


def truths(number):
    simple = applied(COMPARISONS, number, number) | applied(TESTS, number)
    joined = applied({"({} and {})": operator.and_, "({} or {})": operator.or_}, simple, simple)
    return simple | joined | applied({"(not {})": operator.invert}, joined)


LEAVES = [(f"`{name}`", NUMBERS[name].astype("Float64")) for name in ("a", "b", "c d")]
LEAVES += [(str(k), pd.Series([k] * 60, dtype="Float64")) for k in (0, 2, 0.5)]
FORMULAS = st.recursive(
    st.sampled_from(range(len(LEAVES))).map(LEAVES.__getitem__),
    lambda x: applied(UNARY, x) | applied(BINARY, x, x) | applied(WHEN, truths(x), x, x),
    max_leaves=8,
)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@settings(max_examples=120)
@given(FORMULAS | truths(FORMULAS))
def test_random_formulas_agree_with_pandas_and_are_written_back_whole(pair):
    text, expected = pair
    found = column_from(text, Table(NUMBERS), LAYOUT)
    np.testing.assert_allclose(found.astype(float), expected.astype(float), rtol=1e-12)
    assert parse(text_of(parse(text))) == parse(text)


PIECES = (
    "sex smoker age code born seen 1 0.5 'f' '2000-02-01' true + - * / ** < == != and or not in"
)
PIECES += " [ ] ( ) ) , , min( when( days( missing( coalesce( previous( log( ` '"


@settings(max_examples=400)
@given(st.text(max_size=12) | st.lists(st.sampled_from(PIECES.split()), max_size=7).map(" ".join))
@example("(" * 3000)
@example("-" * 3000 + "1")
@example("not " * 900 + "smoker")
@example("code" + "+1" * 1900)
@example("2" + "**2" * 50)
@example("1<(" * 25 + "code" + ")<2" * 25)
@example("__import__('os').getcwd()")
@example("x" * 10**6)
def test_any_text_gives_a_column_or_a_clear_error(text):
    try:
        assert len(values(text)) == len(WORDS)
    except dtr.DataError as error:
        assert 20 < len(str(error)) < 600


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("-2 ** 2 + 2 ** -1 * 4 - 1 - 1", [-4] * 4),
        ("2 ** 3 ** 2", [512] * 4),
        ("1 < code <= 3", [False, True, False, True]),
        ("NOT code = 1 AND code <> 2 OR code ≥ 9", [False, False, True, True]),
        ("SEX == 'f'", [True, False, None, True]),
        ("sex in ('M', 'x')", [False, True, None, False]),
        ("smoker", [True, False, None, True]),
        ("smoker == 1", [True, False, None, True]),
        ("(code > 1) + smoker", [1, 1, None, 2]),
        ("age / 2", [20, 44.5, 3.75, None]),
        ("code == '2'", [False, True, False, False]),
        ("when(code <= 3, code in [1, 2])", [True, True, None, False]),
        ("coalesce(sex, 'none')", ["F", "m", "none", "F"]),
        ("missing(sex) or sex == 'm'", [False, True, True, False]),
        ("days(born, seen)", [10.5, 30, None, None]),
        ("born >= '2000-03-01'", [False, True, None, True]),
        ("1 / (code - 2) + log(9 - code) * 0", [-1, None, None, 1]),
        (condition("note", "==", "it's"), [True, False, False, False]),
        (condition("code", "not in", [1, 9]), [False, True, False, True]),
        (condition("sex", "not missing"), [True, True, False, True]),
    ],
)
def test_formulas_worked_by_hand(formula, expected):
    assert values(formula) == expected


def test_codes_for_unknown_are_missing_and_a_label_stands_for_its_code():
    layout = dtr.Wide(["x"], [[]], outcome="y", missing_codes={"CODE": [9]})
    assert values("code > 1", layout=layout) == [False, True, None, True]
    labelled = Table(WORDS, value_codes={"sex": {"F": 2, "m": 1}})
    assert column_from("sex == 2", labelled).equals(column_from("sex == 'f'", labelled))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("code > 1 and smokr", "and ▸smokr.*character 14.*Did you mean 'smoker'"),
        ("sex == female", "▸female.*put it in quotation marks"),
        ("heart rate > 1", "heart ▸rate.*backticks"),
        ("(code > 1", "> 1▸.*closing bracket"),
        ("code > 1 & smoker", "▸&.*Write and"),
        ("lowst(code)", "▸lowst.*Did you mean lowest"),
        ("when(smoker)", "takes 2 or 3 values, not 1"),
        ("sex + 1", "▸sex.*should hold numbers here, but has 'F' in row 1"),
        ("not code", "▸code.*yes or no here, but has '2' in row 2"),
        ("smoker and code + 1", r"code ▸\+ 1.*Add a comparison"),
        ("seen - born", r"holds dates.*days\(from, to\)"),
        ("born > 2000", "▸2000.*'2020-01-31'"),
        ("days(code, seen)", "'code' should hold dates"),
        ("highest(code)", r"needs a long table.*max\(sbp_1, sbp_2\)"),
        ("code" + " + 1" * 70, "too many operations"),
    ],
)
def test_an_error_points_at_its_place_and_says_what_to_write(formula, message):
    with pytest.raises(dtr.DataError, match=message):
        values(formula)
