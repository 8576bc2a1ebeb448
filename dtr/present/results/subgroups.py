"""The average effect within named subgroups and quarters of risk, as a forest plot."""

import math

import pandas as pd

from dtr.cohort.schema import Schema
from dtr.evaluation.explore.subgroups import RISK
from dtr.evaluation.value.intervals import Estimate
from dtr.present.rules.leaves import effect_title
from dtr.present.style import charts, colours, words
from dtr.present.style.charts import Chart, Row

ABOUT = (
    "Risk is how badly a patient would be expected to do without treatment, predicted from all "
    "that was recorded. The dotted line is the overall effect, and green marks a variable by which "
    "the effect clearly differs. The tests allow for how many variables you chose, but not for "
    "trying several sets of them."
)
CLEAR = 0.05  # the p-value below which an interaction is reported


def _name(variable: str, schema: Schema) -> str:
    found = schema.variables.get(variable)
    return "Quarter of risk" if variable == RISK else found.label if found else variable


def lead(table: pd.DataFrame, schema: Schema) -> str:
    """Whether the effect differs between the levels of any variable in `Analysis.subgroups`."""
    tests = table.groupby("variable", sort=False)["p_interaction"].first()
    clear = [
        f"{_name(str(name), schema)} ({words.p_value(p)})" for name, p in tests.items() if p < CLEAR
    ]
    if tests.isna().all():
        return "The subgroups have too few patients, or too few events, to be compared."
    if clear:
        return f"The effect differs by {words.listed(clear)}."
    return (
        "No clear evidence that the effect differs between these subgroups. Go by the overall "
        "effect, even where one subgroup looks clear and another does not."
    )


def forest_plot(table: pd.DataFrame, overall: Estimate | None, schema: Schema) -> Chart:
    """`table` comes from `Analysis.subgroups`, and `overall` is the comparison's contrast.

    With several options, give it the rows of one. For a further outcome, give a schema that has
    that as its `outcome`.
    """
    outcome, rows, cells, last = schema.outcome, [], [], None
    if overall:
        rows.append(Row("Everyone", words.shown(overall, outcome), colours.CONTRAST))
        cells.append(("", ""))
    for own in table.to_dict("records"):
        effect = words.shown(Estimate(own["effect"], own["lower"], own["upper"]), outcome)
        differs = own["p_interaction"] < CLEAR
        label = f"{_name(own['variable'], schema)}: {own['level']}"
        rows.append(Row(label, effect, colours.REGIME if differs else colours.USUAL_CARE))
        first = own["variable"] != last and math.isfinite(own["p_interaction"])
        cells.append((f"{own['patients']:,}", words.p_value(own["p_interaction"]) if first else ""))
        last = own["variable"]
    title = effect_title(schema)
    if "option" in table:
        pair = f"{table['option'].iloc[0]} against {schema.treatment.levels[0]}"
        title = words.axis_title(f"Effect of {pair} on {words.outcome_name(outcome)}", outcome)
    chart = charts.interval_chart(rows, title, "Subgroup")
    if overall:
        line = charts.upright(rows[0].estimate.value, colours.CONTRAST, "dot")
        chart.figure["layout"]["shapes"].append(line)
    chart.table[["Patients", "Does the effect differ?"]] = cells
    return chart
