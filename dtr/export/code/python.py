"""The rules as a Python module that imports nothing."""

import pprint
import textwrap

from dtr.export.document import answer, instructions, leaf_comment
from dtr.export.inputs import Document, all_inputs
from dtr.present.style.words import included

_FRAME = '''

def recommend(step, patient):
    """{answers}, None for usual care.

    `step` counts from 1. `patient` maps each input of that step to its value, or to None if it
    was not recorded; leaving an input out altogether raises KeyError.
    """
    if step != int(step) or step < 1{too_late}:
        raise ValueError("step must be a whole number from 1{last}, not %r" % (step,))
    for number, rule in _RULES:
        try:
            advice = rule(step, patient) if number in (step, None) else None
        except _Unmatched:
            advice = None
        if advice is not None:
            return advice
    return None
'''

_READING = r'''
class _Unmatched(Exception):
    """A value that is neither missing, nor a number or a category that the rules know."""


def _text(value):
    text = "".join(chr(ord(c) - 0xFEE0) if "\uff01" <= c <= "\uff5e" else c for c in str(value))
    text = text.translate({0: None, 0x200B: None, 0xFEFF: None, 9: " ", 0xA0: " ", 0x202F: " "})
    return " ".join(filter(None, text.split(" "))).strip()


def _value(raw, how):
    text = "" if raw is None else _text(raw)
    if text in _MISSING or text.casefold() in how.get("unknown", ()):
        return how.get("if_missing")
    try:
        number = float(text.replace("_", "?"))
    except ValueError:
        number = None
    if "spellings" not in how and number is not None:
        return float(raw if hasattr(raw, "real") else number) if abs(number) <= 1e100 else None
    for band in how.get("bands", ()) if number is not None else ():
        if band["up_to"] is None or number <= band["up_to"]:
            if band["level"] is None:
                raise _Unmatched
            return band["level"]
    if text.casefold() in how.get("spellings", ()):
        return how["spellings"][text.casefold()]
    if how.get("accepts_others"):
        return "(other)"
    raise _Unmatched


def _read(step, patient, keys):
    x = {}
    for key in keys:
        how = _INPUTS[key]
        if min(step, _STEPS_SEEN) in how.get("ignored_at", ()):
            x[key] = None
            continue
        x[key] = step if key == "step" else _value(patient[key], how)
        if x[key] is None and "fill" in how:
            terms = how["fill"]["terms"].items()
            x[key] = sum((b * x[other] for other, b in terms), how["fill"]["constant"])
    return x


def _or(value, otherwise):
    return otherwise if value is None else value
'''

_OPEN = '''

def _open(options, scores, least):
    """The options that enough similar patients had, if there are two or more."""
    odds = [2.718281828459045 ** (score - max(scores)) for score in scores]
    found = [k for k, o, c in zip(options, odds, least) if c is not None and o >= c * sum(odds)]
    return found if len(found) > 1 else []
'''

_CLEAR = '''

def _clear(margin, terms, spread):
    """Whether the patient's own interval lies wholly past the bar."""
    squares = (sum(w * t for w, t in zip(row, terms)) ** 2 for row in spread)
    return margin > 0 and margin**2 > sum(squares)
'''

_READ_BY = ("spellings", "accepts_others", "unknown", "bands", "if_missing", "ignored_at", "fill")


def to_python(document: Document) -> str:
    """The module's source."""
    about = ["Treatment rules. Call recommend(step, patient).", *instructions(document)]
    lines = [f"# {part}" for line in about for part in textwrap.wrap(line, 96)]
    steps, seen, inputs = document["steps"], document["steps_seen"], all_inputs(document)
    bounded = steps[0]["step"] is not None
    lines.append(
        _FRAME.format(
            answers="True to treat, False not to" if "arms" in document else "The advised option",
            too_late=f" or step > {seen}" * bounded,
            last=f" to {seen}" * bounded,
        )
    )
    for k, step in enumerate(steps, 1):
        body = _indented(_step(step, list(inputs)))
        lines += ["", f"def _rule_{k}(step, patient):", *body, ""]
    rules = ", ".join(f"({step['step']}, _rule_{k})" for k, step in enumerate(steps, 1))
    how = {key: {n: e[n] for n in _READ_BY if e.get(n)} for key, e in inputs.items()}
    lines += ["", f"_RULES = [{rules}]", f"_STEPS_SEEN = {seen}", f"_INPUTS = {_data(how)}"]
    lines += [f"_MISSING = {_data(document['missing_texts'])}", ""]
    helpers = _READING + _OPEN * any("open" in step for step in steps)
    helpers += _CLEAR * any("linear" in step or "best" in step for step in steps)
    return "\n".join([*lines, helpers])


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
    lines += _gate(f"abs(benefit - {linear['above']!r})", linear)
    if "never" in linear:
        lines += _leave(f"treat is {linear['never']}", "never advised")
    return [*lines, "return treat"]


def _best(step: Document) -> list[str]:
    lines = [f"leads = [0.0] * {len(step['best'])}"]
    for k, part in enumerate(step["best"]):
        lines += _score(f"leads[{k}]", part["score"])
    for k, part in enumerate(step["best"]):
        body = [*_gate(f"leads[{k}]", part), _advise(part["option"], "open" in step)]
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
