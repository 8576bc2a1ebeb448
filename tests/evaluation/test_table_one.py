"""Table 1, the crude outcome by arm, and the flow diagram."""

from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dtr
from dtr.cohort.cohort import build_cohort
from dtr.evaluation.describe.crude import crude_outcomes
from dtr.evaluation.describe.table_one import table_one
from dtr.present.data.crude import crude_chart, crude_table
from dtr.present.data.flow import flow_svg, flow_table
from dtr.present.data.table_one import baseline_chart, baseline_table

NAN = np.nan
SMALL = pd.DataFrame(
    {
        "id": range(9),
        "drug": [0, 0, 0, 0, 1, 1, 1, 1, NAN],
        "age": [40, 50, 60, NAN, 50, 60, 70, 80, 99],
        "smoker": ["no", "no", "no", "yes", "yes", "yes", "no", "no", "no"],
        "died": [0, 0, 1, NAN, 1, 1, 1, 0, 1],
        "days": [2, 4, 6, 12, 1, 3, 5, 11, 1],
        "status": [
            "relapse",
            "death",
            "relapse",
            "alive",
            "alive",
            "relapse",
            "death",
            "alive",
            "alive",
        ],
    }
)
WIDE = dtr.Wide("drug", [["age", "smoker"]], outcome="died", id="id", arm_names=["No", "Yes"])


def test_table_one_worked_by_hand():
    found = table_one(build_cohort(SMALL, WIDE))
    assert found.undecided == 1
    assert found.frame().iloc[:, :5].to_numpy().tolist() == [
        ["patients", "", "8", "4", "4"],
        ["age", "median (quartiles)", "60 (50 to 65)", "50 (45 to 55)", "65 (57.5 to 72.5)"],
        ["age", "missing", "1 (12.5%)", "1 (25.0%)", "0 (0.0%)"],
        ["smoker", "yes", "3 (37.5%)", "1 (25.0%)", "2 (50.0%)"],
    ]
    expected = [15 / np.sqrt((100 + 500 / 3) / 2), -0.25 / np.sqrt(3 / 32), 0.25 / np.sqrt(7 / 32)]
    np.testing.assert_allclose(found.frame()["smd_before"][1:], expected)
    assert baseline_table(found)["Standardised difference"].tolist() == ["1.30", "−0.82", "0.53"]


def test_it_describes_each_patient_at_their_own_first_decision():
    first = SMALL.assign(day=0, drug=SMALL["drug"].mask(SMALL["id"] == 7))
    second = SMALL.assign(day=1, age=[0] * 7 + [NAN, 0], drug=[1] * 8 + [NAN])
    table = pd.concat([first, second]).drop(columns=["days", "status"])
    layout = dtr.Long("id", "day", "drug", "died", arm_names=["No", "Yes"])
    assert (
        table_one(build_cohort(table, layout))
        .frame()
        .equals(table_one(build_cohort(SMALL, WIDE)).frame())
    )


@pytest.mark.parametrize(
    ("name", "arm", "outcome", "numbers", "categories"),
    [
        ("nhefs", "qsmk", "wt82_71", ["age", "wt71", "wt82"], ["sex", "education"]),
        ("rotterdam", "hormon", "death", ["age", "nodes", "pgr"], ["meno", "size"]),
    ],
)
@pytest.mark.filterwarnings("ignore:Setting a new row")
def test_it_agrees_with_the_tableone_package(reference, name, arm, outcome, numbers, categories):
    tableone = pytest.importorskip("tableone")
    table = pd.read_csv(reference / f"{name}.csv")
    layout = dtr.Wide(arm, [numbers + categories], outcome=outcome, categorical=categories)
    found = table_one(build_cohort(table, layout))
    theirs = tableone.TableOne(
        table, numbers + categories, categories, numbers, arm, numbers, smd=True, include_null=False
    ).tableone.droplevel(0, axis=1)
    for line in found.lines:
        own = theirs[[label.startswith(f"{line.variable.name},") for label, _ in theirs.index]]
        if line.kind == "missing":
            assert line.cells[0][0] == own["Missing"].iloc[0] > 0
            continue
        row = own.iloc[0] if line.kind == "number" else own.droplevel(0).loc[line.level]
        for cell, text in zip(line.cells, row[["Overall", "0", "1"]], strict=True):
            figures = [
                float(part) for part in text.translate(str.maketrans("[](),", "     ")).split()
            ]
            ours = cell if line.kind == "number" else (cell[0], 100 * cell[1])
            np.testing.assert_allclose(ours, figures, atol=0.051)
        if len(own) <= 2:
            assert abs(line.before) == pytest.approx(abs(float(own["SMD (0,1)"].iloc[0])), abs=6e-4)
    assert len(found.lines) >= 7


@pytest.mark.parametrize("n_arms", [2, 3])
def test_adjustment_removes_a_confounders_difference(n_arms):
    random = np.random.default_rng(n_arms)
    table = pd.DataFrame(random.normal(size=(3000, 3)), columns=["severity", "noise", "y"])
    odds = 0.7 * np.outer(table["severity"], np.linspace(0, 1, n_arms))
    table["drug"] = np.argmax(odds + random.gumbel(size=odds.shape), axis=1)
    cohort = build_cohort(table, dtr.Wide("drug", [["severity", "noise"]], outcome="y"))
    found = table_one(cohort, dtr.Settings(repeats=1))
    severity = found.lines[1]
    assert severity.before > 0.5 and abs(severity.after) < 0.1
    chart = baseline_chart(found)
    assert chart.table["Variable"][0] == "severity"
    assert [trace["x"][0] for trace in chart.figure["data"]] == [severity.before, severity.after]


def test_a_risk_has_wilsons_interval_and_lost_patients_are_counted():
    cohort = build_cohort(SMALL, replace(WIDE, other_outcomes={dtr.Ordered("days"): "higher"}))
    died, days = crude_outcomes(cohort)
    for arm, (events, n) in zip(died.arms, [(1, 3), (3, 4)], strict=True):
        wilson = stats.binomtest(events, n).proportion_ci(method="wilson")
        np.testing.assert_allclose(list(vars(arm.mean).values()), [events / n, *wilson], atol=1e-4)
    rows = crude_table([died, days], cohort.schema).set_index("Outcome")
    assert rows.loc["Died: patients"].tolist() == ["1 of 3", "3 of 4"]
    assert rows.loc["Died: no outcome recorded"].tolist() == ["1 (25.0%)", "0 (0.0%)"]
    assert rows.loc["Days: 1"].tolist() == ["0 (0.0%)", "1 (25.0%)"]
    assert crude_chart(days, cohort.schema).figure["data"][0]["x"] == [0, 0.25]


def test_a_competing_event_gives_aalen_and_johansens_curve_worked_by_hand():
    outcome = dtr.Survival("days", "status", 10, competing="death", censored="alive")
    cohort = build_cohort(SMALL, replace(WIDE, outcome=outcome))
    (crude,) = crude_outcomes(cohort)
    assert [arm.curve.at_horizon.value for arm in crude.arms] == pytest.approx([1 / 2, 2 / 3])
    assert [arm.mean.value for arm in crude.arms] == pytest.approx([10 - 8 / 4 - 4 / 4, 10 - 7 / 3])
    assert crude_chart(crude, cohort.schema).figure["data"][0]["y"] == [1, 0.75, 0.75, 0.5, 0.5]


@pytest.mark.filterwarnings("ignore:The confidence interval is undefined")
def test_survival_has_greenwoods_error_and_clusters_widen_it():
    random = np.random.default_rng(0)
    ends = random.exponential(10, (2, 2000)).round() + 1
    table = pd.DataFrame(
        {"days": ends.min(axis=0), "died": ends[0] <= ends[1], "drug": [0, 1] * 1000}
    )
    layout = dtr.Wide("drug", [[]], outcome=dtr.Survival("days", "died", 8, "survival"))
    ours = crude_outcomes(build_cohort(table, layout))[0].arms[1].mean
    own = table[table["drug"] == 1]
    theirs = stats.ecdf(stats.CensoredData.right_censored(own["days"], ~own["died"])).sf
    ends = [end.evaluate(8) for end in theirs.confidence_interval()]
    np.testing.assert_allclose(list(vars(ours).values()), [theirs.evaluate(8), *ends], atol=5e-4)
    stacked = pd.concat([table.assign(person=table.index)] * 4)
    again = crude_outcomes(build_cohort(stacked, replace(layout, cluster="person")))[0].arms[1].mean
    assert again.error == pytest.approx(ours.error, rel=0.01)


def test_the_colon_trials_survival_agrees_with_r(reference):
    layout = dtr.Wide("rx", [["age"]], outcome=dtr.Survival("time", "status", 1826))
    cohort = build_cohort(dtr.read_table(reference / "colon_death.csv"), layout)
    curves = [arm.curve for arm in crude_outcomes(cohort)[0].arms]
    assert [round(curve.at_horizon.value, 4) for curve in curves] == [0.5257, 0.5354, 0.6340]
    assert [round(curve.mean_time.value, 2) for curve in curves] == [1339.07, 1322.95, 1450.51]


def test_the_diagram_counts_every_exclusion_and_keeps_text_as_text():
    table = pd.concat([SMALL.assign(day=0), SMALL.assign(day=1)]).rename(columns={"age": "<b>age"})
    layout = dtr.Long("id", "day", "drug", "died", rows="days < 12", eligible="`<b>age` > 40")
    cohort = build_cohort(table, layout)
    assert [node.text for node in ElementTree.fromstring(flow_svg(cohort)) if node.text] == [
        *("18 rows", "in the table", "2 rows excluded", "Not meeting days < 12 (n = 2)"),
        *("8 patients", "in 16 rows", "1 patient excluded", "Not meeting `<b>age` > 40 (n = 1)"),
        *(
            "7 patients analysed",
            "At their first decision:",
            "No treatment (n = 2)",
            "Treatment (n = 4)",
        ),
        *("Also counted", "1 with no decision: kept, under usual care"),
    ]
    assert flow_table(cohort)["Remaining"].tolist() == [
        *("18 rows", "16 rows", "8 patients", "7 patients", "", "7 patients")
    ]
