"""The simulation study as tables and curves."""

import json
from collections.abc import Sequence
from typing import Any

import pandas as pd

from dtr.evaluation.explore.study import PAPER_SCENARIOS, PUBLISHED
from dtr.evaluation.value.intervals import Estimate
from dtr.files import ASSETS
from dtr.present.style import charts, colours, words
from dtr.present.style.charts import Chart

Study = dict[str, Any]
TITLES = {"linear": "Scenario 1 (linear)", "nonlinear": "Scenario 2 (non-linear)"}


def stored_study() -> Study:
    """The results of the simulation study that come with the package."""
    study: Study = json.loads((ASSETS / "study.json").read_text(encoding="utf-8"))
    return study


def _table(study: Study, scenario: str, measure: str) -> pd.DataFrame:
    places, rows = 2 if measure == "regret" else 1, []
    for row in study["methods"]:
        if row["scenario"] == scenario:
            train, test = row[f"{measure}_train"], row[f"{measure}_test"]
            cells = {
                "Method": row["method"],
                "Runs": row["runs"],
                "Train, mean (SD)": f"{train['mean']:.{places}f} ({train['sd']:.{places}f})",
                "Test, mean (SD)": f"{test['mean']:.{places}f} ({test['sd']:.{places}f})",
                "Test, median": f"{test['median']:.{places}f}",
            }
            if measure == "regret":
                cells["True mean outcome"] = f"{row['outcome']['mean']:.1f}"
            paper = PUBLISHED.get(row["method"])
            index = PAPER_SCENARIOS.index(scenario)
            published = f"{paper[index][measure == 'accuracy']:.{places}f}" if paper else ""
            rows.append(cells | {"Published test mean": published})
    return pd.DataFrame(rows)


def tables(study: Study, scenarios: Sequence[str] = PAPER_SCENARIOS) -> dict[str, pd.DataFrame]:
    """Regret and accuracy for each scenario, by title."""
    found, titles = {}, {scenario: TITLES[scenario] for scenario in scenarios}
    for scenario, title in titles.items():
        usual = next(r for r in study["methods"] if r["scenario"] == scenario)["usual_outcome"]
        heading = f"Regret in {title}; the mean outcome under usual care is {usual['mean']:.1f}"
        found[heading] = _table(study, scenario, "regret")
    for scenario, title in titles.items():
        found[f"Accuracy (%) in {title}"] = _table(study, scenario, "accuracy")
    return found


def leaf_size_chart(study: Study, scenario: str, measure: str) -> Chart:
    """The median over runs, on a band from the first quartile to the third."""
    traces, columns = [], {}
    for method, colour, dash in (("ct", colours.CONTRAST, "dash"), ("cf", colours.REGIME, "solid")):
        rows = [
            r for r in study["sensitivity"] if (r["scenario"], r["method"]) == (scenario, method)
        ]
        found = {
            row["min_leaf"]: Estimate(
                *(row[f"{measure}_test"][k] for k in ("median", "q25", "q75"))
            )
            for row in rows
        }
        line = {"color": colour, "dash": dash}
        name = words.method_name(method)
        traces += charts.band(list(found), list(found.values()), colour, name=name, line=line)
        columns[method] = {size: words.brief(value) for size, value in found.items()}
    title = "Test regret" if measure == "regret" else "Test accuracy (%)"
    drawn = charts.figure(
        traces, 280, xaxis=charts.axis("Minimum leaf size"), yaxis=charts.axis(title)
    )
    table = pd.DataFrame(columns).rename_axis("Minimum leaf size").reset_index()
    return Chart(drawn, table, f"{title} in {TITLES[scenario]}: median (quartiles)")


def preface(study: Study) -> str:
    """How the stored study was run, and how to read it."""
    plan = study["plan"]
    return (
        f"Stored results of dtr study (version {study['version']}), on {plan['patients']:,} "
        "simulated patients a run, three quarters of them to train. As in the paper, no decision "
        "is left to usual care. Only the last column is from the published paper. Regret is the "
        "benefit lost against an oracle, so lower is better; in scenario 2, whose outcomes have "
        "extreme tails, go by the median."
    )
