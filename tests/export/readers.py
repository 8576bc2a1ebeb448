"""Each exported form, applied as someone outside the project would apply it."""

import math
import sqlite3

import duckdb
import pandas as pd


def decisions(table, layout, n_steps, shared=False):
    """A long table as the exports want it, built with plain pandas: a row, plus its lags."""
    table = table.sort_values([layout.id, layout.time], ignore_index=True)
    values = table.drop(columns=[layout.id, layout.time, layout.outcome])
    lags = [
        values.groupby(table[layout.id]).shift(k).add_suffix(f"_lag{k}") for k in range(1, n_steps)
    ]
    entry = values.groupby(table[layout.id]).transform("first", skipna=False)
    lags += [entry.add_suffix("_at_entry")] * bool(layout.eligible)
    frame = pd.concat([table[layout.time].rename("step"), values, *lags], axis=1)
    if shared and n_steps > 1:  # the latest treatment on record
        key = f"{layout.treatment}_lag1"
        frame[key] = frame[key].groupby(table[layout.id]).ffill()
    return frame


def records(frame):
    return frame.astype(object).where(frame.notna(), None).to_dict("records")


def advised(regime, table):
    """What `recommend` says, as the exports should say it."""
    found = regime.recommend(table)
    return [row.get("option", row["treat"]) for row in records(found)]


def by_python(source, frame):
    module = {}
    exec(source, module)
    return [module["recommend"](row["step"], row) for row in frame.to_dict("records")]


def _last_column(cursor):
    kind = bool if cursor.description[-1][0] == "dtr_treat" else lambda option: option
    return [None if row[-1] is None else kind(row[-1]) for row in cursor.fetchall()]


def by_sqlite(query, frame):
    connection = sqlite3.connect(":memory:")
    frame.to_sql("decisions", connection, index=False)
    try:
        return _last_column(connection.execute(query))
    finally:
        connection.close()


def by_duckdb(query, frame):
    with duckdb.connect(config={"threads": 1}) as connection:
        connection.register("decisions", frame)
        return _last_column(connection.execute(query))


def by_json(document, frame):
    """As the schema's descriptions say."""

    def advise(row):
        try:
            if not all(_formula(document, c["formula"], row) for c in document.get("eligible", ())):
                return None
        except ValueError:
            return None
        for step in document["steps"]:
            if step["step"] in (None, row["step"]) and "usual_care" not in step:
                x = _read(document, step, row)
                groups = step.get("applies_to", [[]])
                if x is not None and any(all(_holds(c, x) for c in group) for group in groups):
                    return _follow(step, x)
        return None

    return [advise(row) for row in records(frame)]


def _value(document, entry, raw):
    """Raises ValueError for what is unmatched."""
    text = " ".join(("" if raw is None else str(raw)).split())
    if text in document["missing_texts"] or text.lower() in entry.get("unknown", ()):
        return entry.get("if_missing")
    if entry.get("kind") in ("text", "date"):
        return text.lower() if entry["kind"] == "text" else pd.Timestamp(text).timestamp()
    if "spellings" not in entry:
        return float(text) if math.isfinite(float(text)) else None
    if "bands" in entry:
        bands = entry["bands"]
        return next(b["level"] for b in bands if b["up_to"] is None or float(text) <= b["up_to"])
    if text.lower() in entry["spellings"] or entry["accepts_others"]:
        return entry["spellings"].get(text.lower(), "other")
    raise ValueError(text)


def _formula(document, node, row):
    """By pandas' own logic of missing values."""

    def value(node):
        if node.get("column") == "step" or "value" in node:
            found = node.get("value", row["step"])
        elif "column" in node:
            (entry,) = (
                c for c in document["columns"] if (c["key"], c["kind"]) == (*node.values(),)
            )
            early = (entry["lag"] or 0) >= row["step"]
            found = None if early else _value(document, entry, row[entry["key"]])
        else:
            found = _operation(node["op"], [value(part) for part in node["of"]])
        return pd.NA if found is None else found

    found = value(node)
    return None if found is pd.NA else found if isinstance(found, str) else float(found)


def _operation(op, x):
    if op in ("missing", "coalesce"):
        return x[0] is pd.NA if op == "missing" else next((v for v in x if v is not pd.NA), None)
    if op == "when":
        return None if x[0] is pd.NA else x[1] if x[0] else x[2]
    if op in ("and", "or", "in"):
        truths = pd.array(
            [x[0] == v for v in x[1:]] if op == "in" else [v == 1 for v in x], "boolean"
        )
        return truths.all(skipna=False) if op == "and" else truths.any(skipna=False)
    if any(v is pd.NA for v in x):
        return None
    calls = {"neg": "-{}", "not": "not {}", "**": "math.pow({})", "log": "math.log({})"}
    form = calls.get(op, op + "({})") if op.isalpha() or op == "**" else "{}"
    joint = f" {op} " if form == "{}" else ", "
    try:
        return eval(form.format(joint.join(f"x[{k}]" for k in range(len(x)))))
    except (ArithmeticError, ValueError):
        return None


def _read(document, step, row):
    inputs = {entry["key"]: entry for entry in step["inputs"]}

    def filled(key):
        entry = inputs[key]
        if min(row["step"], document["steps_seen"]) in entry.get("ignored_at", ()):
            return None
        raw = _formula(document, entry["formula"], row) if "formula" in entry else row[key]
        value, fill = _value(document, entry, raw), entry.get("fill")
        if value is not None or not fill:
            return value
        return fill["constant"] + sum(b * filled(other) for other, b in fill["terms"].items())

    try:
        x = {key: filled(key) for key in inputs}
    except ValueError:
        return None
    return None if any(e["required"] and x[key] is None for key, e in inputs.items()) else x


def _holds(asked, x):
    test, value = asked["test"], x[asked["input"]]
    if value is None:
        return test["missing"]
    if "below" in test:
        return value < test["below"]
    return value in test["in"] if "in" in test else value not in test["not_in"]


def _terms(score, x):
    def worth(term):
        value = x[term["input"]]
        return _holds(term, x) if "test" in term else term["if_missing"] if value is None else value

    return [1, *map(worth, score["terms"])]


def _total(score, x):
    weights = [score["constant"], *(term["weight"] for term in score["terms"])]
    return math.fsum(w * t for w, t in zip(weights, _terms(score, x), strict=True))


def _clear(margin, part, x, allowance):
    if allowance is None:
        return False
    terms = _terms(part["score"], x)
    rows = (sum(w * t for w, t in zip(r, terms, strict=True)) for r in part.get("spread", ()))
    return "spread" not in part or margin - allowance > math.hypot(*rows)


def _row(check, x):
    if "after" not in check:
        return check
    return next((row for row in check["after"] if row["level"] == x[check["input"]]), None)


def _supported(support, x):
    if "limit" in support:
        return abs(_total(support["score"], x)) <= support["limit"]
    row = _row(support, x)
    return row and (
        "score" not in support or row["low"] <= _total(support["score"], x) <= row["high"]
    )


def _open(check, x):
    odds = [math.exp(_total(score, x)) for score in check["scores"]]
    odds = [1, *(odds or [1] * (len(check["options"]) - 1))]
    least = (_row(check, x) or {"least": []})["least"]
    triples = zip(check["options"], odds, least, strict=False)
    found = [k for k, own, chance in triples if chance is not None and own / sum(odds) >= chance]
    return found if len(found) > 1 else []


def _follow(step, x):
    if "support" in step and not _supported(step["support"], x):
        return None
    if linear := step.get("linear"):
        margin = _total(linear["score"], x) - linear["above"]
        treat = margin > 0
        clear = _clear(abs(margin), linear, x, linear.get("allowance", [0, 0])[treat])
        return treat if clear and treat != linear.get("never") else None
    if "best" in step:
        best = max(step["best"], key=lambda part: _total(part["score"], x))
        clear = _clear(_total(best["score"], x), best, x, best.get("allowance", 0))
        answer = best["option"] if clear else None
    else:
        node = step["tree"]
        while "group" not in node:
            node = node["yes" if _holds(node, x) else "no"]
        answer = node.get("treat", node.get("option"))
    return answer if "open" not in step or answer in _open(step["open"], x) else None
