"""Each exported form, applied as someone outside the project would apply it."""

import html
import re
import sqlite3

import duckdb
import pandas as pd


def decisions(table, layout, n_steps):
    """A long table as the exports want it, built with plain pandas: a row, plus its lags."""
    table = table.sort_values([layout.id, layout.time], ignore_index=True)
    values = table.drop(columns=[layout.id, layout.time, layout.outcome])
    lags = [
        values.groupby(table[layout.id]).shift(k).add_suffix(f"_lag{k}") for k in range(1, n_steps)
    ]
    return pd.concat([table[layout.time].rename("step"), values, *lags], axis=1)


def records(frame):
    return frame.astype(object).where(frame.notna(), None).to_dict("records")


def by_python(source, frame):
    module = {}
    exec(source, module)
    return [module["recommend"](row["step"], row) for row in records(frame)]


def by_sqlite(query, frame):
    connection = sqlite3.connect(":memory:")
    frame.to_sql("decisions", connection, index=False)
    found = [None if row[-1] is None else bool(row[-1]) for row in connection.execute(query)]
    connection.close()
    return found


def by_duckdb(query, frame):
    with duckdb.connect() as connection:
        connection.register("decisions", frame)
        return [
            None if r[-1] is None else bool(r[-1]) for r in connection.execute(query).fetchall()
        ]


def by_json(document, frame):
    """As the schema's description says."""

    def holds(test, value):
        if value is None:
            return test["missing"]
        if "below" in test:
            return value < test["below"]
        return value in test["in"] if "in" in test else value not in test["not_in"]

    def total(score, x):
        def worth(term):
            value = x[term["input"]]
            return (
                holds(term["test"], value)
                if "test" in term
                else term["if_missing"]
                if value is None
                else value
            )

        return score["constant"] + sum(term["weight"] * worth(term) for term in score["terms"])

    def advise(x):
        step = document["steps"][x["step"] - 1]
        if "usual_care" in step:
            return None
        inputs = {entry["key"]: entry for entry in step["inputs"]}

        def filled(key):
            fill = inputs[key].get("fill")
            if x[key] is not None or not fill:
                return x[key]
            return fill["constant"] + sum(b * filled(other) for other, b in fill["terms"].items())

        x = {key: filled(key) for key in inputs}
        for key, entry in inputs.items():
            closed = "levels" in entry and not entry["accepts_others"]
            if entry["required"] if x[key] is None else closed and x[key] not in entry["levels"]:
                return None
        if "support" in step and abs(total(step["support"]["score"], x)) > step["support"]["limit"]:
            return None
        if "linear" in step:
            return total(step["linear"]["score"], x) > step["linear"]["above"]
        node = step["tree"]
        while "treat" not in node:
            node = node["yes" if holds(node["test"], x[node["input"]]) else "no"]
        return node["treat"]

    return [advise(row) for row in records(frame)]


def by_drawing(dot, values):
    """Follow the printed labels alone. `values` has each feature under its printed name."""

    def text(label):
        return " ".join(html.unescape(re.sub("<[^>]*>", " ", label)).split())

    nodes = {n: text(label) for n, label in re.findall(r"\t(n\d+) \[label=<(.*)> color", dot)}
    edges = [
        (a, b, text(t)) for a, b, t in re.findall(r"(n\d+) -> (n\d+) \[label=<(.*)> color", dot)
    ]
    node = "n0"
    while nodes[node].endswith("?"):
        name, asked = re.fullmatch(r"(.*) (?:is|was) (.*)\?", nodes[node]).groups()
        value = values[name]
        if asked == "not recorded":
            answer = "yes" if value is None else "no"
        elif value is None:
            answer = "not recorded"
        elif asked.startswith("below "):
            answer = "yes" if value < float(asked[6:]) else "no"
        else:
            listed = re.split(", | or ", asked.removeprefix("anything but "))
            among = asked == "recorded" or (value in listed) != asked.startswith("anything but ")
            answer = "yes" if among else "no"
        (node,) = (b for a, b, label in edges if a == node and answer in label.split(", or "))
    return re.match(r"\d+\. (Treat|Do not treat)", nodes[node])[1] == "Treat"
