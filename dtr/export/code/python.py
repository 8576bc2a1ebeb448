"""The rules as a Python module that needs only the standard library."""

import pprint

from dtr.export.code import python_parts as parts
from dtr.export.code.instructions import header
from dtr.export.document import answer, leaf_comment
from dtr.export.inputs import all_inputs
from dtr.export.spellings import Document
from dtr.present.style.words import included

_READ_BY = (
    "spellings", "accepts_others", "unknown", "bands", "if_missing", "ignored_at", "fill",
    "formula", "kind",
)  # fmt: skip


def to_python(document: Document) -> str:
    """The module's source."""
    steps, seen, inputs = document["steps"], document["steps_seen"], all_inputs(document)
    bounded, criteria = steps[0]["step"] is not None, document["eligible"]
    derives = bool(criteria) or any("formula" in entry for entry in inputs.values())
    usage = ["Call recommend(step, patient)."]
    usage += ["ineligible(patient) gives the criterion that rules a patient out."] * bool(criteria)
    lines = header(document, "#", usage, {})
    lines += ["", "import datetime", "import math", "import operator"] * derives
    lines.append(
        parts.FRAME.format(
            answers="True to treat, False not to" if "arms" in document else "The advised option",
            too_late=f" or step > {seen}" * bounded,
            last=f" to {seen}" * bounded,
            eligibility="    if ineligible(patient):\n        return None\n" * bool(criteria),
        )
    )
    for k, step in enumerate(steps, 1):
        body = _indented(_step(step, list(inputs)))
        lines += ["", f"def _rule_{k}(step, patient):", *body, ""]
    rules = ", ".join(f"({step['step']}, _rule_{k})" for k, step in enumerate(steps, 1))
    how = {key: _only(entry, *_READ_BY) for key, entry in inputs.items()}
    lines += ["", f"_RULES = [{rules}]", f"_STEPS_SEEN = {seen}", f"_INPUTS = {_data(how)}"]
    if derives:
        raw = {
            (e["key"], e["kind"]): _only(e, "lag", "optional", *_READ_BY)
            for e in document["columns"]
        }
        tests = [(criterion["criterion"], criterion["formula"]) for criterion in criteria]
        lines += [f"_COLUMNS = {_data(raw)}", f"_ELIGIBLE = {_data(tests)}"]
    lines += [f"_MISSING = {_data(document['missing_texts'])}", ""]
    helpers = parts.READING + parts.OPEN * any("open" in step for step in steps)
    helpers += parts.CLEAR * any("linear" in step or "best" in step for step in steps)
    return "\n".join([*lines, helpers + parts.FORMULAS * derives])


def _only(entry: Document, *names: str) -> Document:
    return {name: entry[name] for name in names if entry.get(name)}


def _data(value: object) -> str:
    return pprint.pformat(value, width=96, compact=True, sort_dicts=False)


def _indented(lines: list[str]) -> list[str]:
    return ["    " + line for line in lines]


def _test(key: str, test: Document) -> str:
    value = f"x[{key!r}]"
    if "below" in test and (most := included(test["below"])) is not None:
        holds = f"{value} <= {most!r}"
    elif "below" in test:
        holds = f"{value} < {test['below']!r}"
    elif test.get("in") == []:
        return f"{value} is None" if test["missing"] else "False"
    else:
        holds = (
            f"{value} in {test['in']!r}" if "in" in test else f"{value} not in {test['not_in']!r}"
        )
    return f"{value} is None or {holds}" if test["missing"] else f"{value} is not None and {holds}"


def _term(term: Document) -> str:
    if "test" in term:
        return f"({_test(term['input'], term['test'])})"
    return f"_or(x[{term['input']!r}], {term['if_missing']!r})"


def _score(name: str, score: Document) -> list[str]:
    terms = (f"{name} += {term['weight']!r} * {_term(term)}" for term in score["terms"])
    return [f"{name} = {score['constant']!r}", *terms]


def _leave(condition: str, why: str) -> list[str]:
    return [f"if {condition}:", f"    return None  # {why}"]


def _step(step: Document, order: list[str]) -> list[str]:
    if "usual_care" in step:
        return ["return None  # the data support no rule here"]
    keys = sorted((entry["key"] for entry in step["inputs"]), key=order.index)
    lines = [f"x = _read(step, patient, {keys!r})"]
    if "applies_to" in step:
        groups = (
            " and ".join(f"({_test(c['input'], c['test'])})" for c in group) or "True"
            for group in step["applies_to"]
        )
        lines += _leave(f"not ({' or '.join(groups)})", "not this patient's decision")
    for entry in step["inputs"]:
        if entry["required"]:
            lines += _leave(f"x[{entry['key']!r}] is None", "the rule needs this value")
    lines += _support(step["support"]) if "support" in step else []
    lines += _open(step["open"]) if "open" in step else []
    if "tree" in step:
        return lines + _node(step["tree"], "open" in step)
    return lines + (_linear(step["linear"]) if "linear" in step else _best(step))


def _support(support: Document) -> list[str]:
    why = "nearly all similar patients got the same treatment"
    lines = _score("log_odds", support["score"]) if "score" in support else []
    if "limit" in support:
        return lines + _leave(f"abs(log_odds) > {support['limit']!r}", why)
    ranges = {row["level"]: (row["low"], row["high"]) for row in support["after"]}
    lines.append(f"covered = {ranges!r}.get(x[{support['input']!r}])")
    outside = " or not covered[0] <= log_odds <= covered[1]" * ("score" in support)
    return lines + _leave(f"covered is None{outside}", why)


def _open(check: Document) -> list[str]:
    lines = [f"scores = [0.0] * {len(check['options'])}"]
    for k, score in enumerate(check["scores"], 1):
        lines += _score(f"scores[{k}]", score)
    least = repr(check.get("least"))
    if "after" in check:
        rows = {row["level"]: row["least"] for row in check["after"]}
        least = f"{rows!r}.get(x[{check['input']!r}], [])"
    return [*lines, f"allowed = _open({check['options']!r}, scores, {least})"]


def _advise(option: object, checked: bool) -> str:
    only = f" if {option!r} in allowed else None" if checked and option is not None else ""
    return f"return {option!r}{only}"


def _gate(margin: str, part: Document) -> list[str]:
    if "spread" not in part:
        return []
    terms = [f"    {_term(term)}," for term in part["score"]["terms"]]
    lines = ["terms = [", "    1.0,", *terms, "]", "spread = ["]
    lines += [*(f"    {row!r}," for row in part["spread"]), "]"]
    return lines + _leave(f"not _clear({margin}, terms, spread)", "no clear evidence")


def _linear(linear: Document) -> list[str]:
    lines = [*_score("benefit", linear["score"]), f"treat = bool(benefit > {linear['above']!r})"]
    margin = f"abs(benefit - {linear['above']!r})"
    if "allowance" in linear:
        lines.append(f"allowance = {linear['allowance']!r}[treat]")
        lines += _leave("allowance is None", "a signal to test, not advice")
        margin += " - allowance"
    lines += _gate(margin, linear)
    if "never" in linear:
        lines += _leave(f"treat is {linear['never']}", "never advised")
    return [*lines, "return treat"]


def _best(step: Document) -> list[str]:
    lines = [f"leads = [0.0] * {len(step['best'])}"]
    for k, part in enumerate(step["best"]):
        lines += _score(f"leads[{k}]", part["score"])
    for k, part in enumerate(step["best"]):
        margin = f"leads[{k}]" + (f" - {part['allowance']!r}" if "allowance" in part else "")
        body = [*_gate(margin, part), _advise(part["option"], "open" in step)]
        lines += [f"if leads[{k}] == max(leads):", *_indented(body)]
    return [*lines, "return None"]


def _node(node: Document, checked: bool) -> list[str]:
    if "group" in node:
        return [f"{_advise(answer(node), checked)}  # {leaf_comment(node)}"]
    return [
        f"if {_test(node['input'], node['test'])}:",
        *_indented(_node(node["yes"], checked)),
        *_node(node["no"], checked),
    ]
