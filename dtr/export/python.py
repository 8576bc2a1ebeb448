"""The rules as a Python module that imports nothing."""

import textwrap

from dtr.export.document import Document, instructions

_FRAME = '''

def recommend(step, patient):
    """True to treat, False not to, None for usual care.

    `step` counts from 1. `patient` maps each input of that step to its value, or to None if it
    was not recorded; leaving an input out altogether raises KeyError.
    """
    if step not in _STEPS:
        raise ValueError("step must be from 1 to %d, not %r" % (len(_STEPS), step))
    return _STEPS[step](patient)


def _read(patient, keys):
    values = {key: patient[key] for key in keys}
    return {key: None if str(v) in ("nan", "<NA>") else v for key, v in values.items()}


def _or(value, otherwise):
    return otherwise if value is None else value
'''


def to_python(document: Document) -> str:
    about = ["Treatment rules. Call recommend(step, patient).", *instructions(document)]
    lines = [f"# {part}" for line in about for part in textwrap.wrap(line, 96)]
    lines.append(_FRAME)
    for step in document["steps"]:
        lines += ["", f"def _step_{step['step']}(patient):", *_indented(_step(step)), ""]
    table = ", ".join(f"{step['step']}: _step_{step['step']}" for step in document["steps"])
    return "\n".join([*lines, "", f"_STEPS = {{{table}}}", ""])


def _indented(lines: list[str]) -> list[str]:
    return ["    " + line for line in lines]


def _test(key: str, test: Document) -> str:
    value = f"x[{key!r}]"
    if "below" in test:
        holds = f"{value} < {test['below']!r}"
    elif test.get("in") == []:
        return f"{value} is None" if test["missing"] else "False"
    else:
        holds = (
            f"{value} in {test['in']!r}" if "in" in test else f"{value} not in {test['not_in']!r}"
        )
    return f"{value} is None or {holds}" if test["missing"] else f"{value} is not None and {holds}"


def _score(name: str, score: Document) -> list[str]:
    lines = [f"{name} = {score['constant']!r}"]
    for term in score["terms"]:
        if "test" in term:
            value = f"({_test(term['input'], term['test'])})"
        else:
            value = f"_or(x[{term['input']!r}], {term['if_missing']!r})"
        lines.append(f"{name} += {term['weight']!r} * {value}")
    return lines


def _step(step: Document) -> list[str]:
    if "usual_care" in step:
        return ["return None  # the data support no rule at this step"]
    lines = [f"x = _read(patient, {[entry['key'] for entry in step['inputs']]!r})"]
    for entry in sorted(step["inputs"], key=lambda e: bool(e.get("fill", {}).get("terms"))):
        key = entry["key"]
        if fill := entry.get("fill"):
            terms = "".join(f" + {b!r} * x[{other!r}]" for other, b in fill["terms"].items())
            lines.append(f"x[{key!r}] = _or(x[{key!r}], {fill['constant']!r}{terms})")
        if entry["required"]:
            lines += [f"if x[{key!r}] is None:", "    return None  # never missing in training"]
        if "levels" in entry and not entry["accepts_others"]:
            unseen = _test(key, {"not_in": entry["levels"], "missing": False})
            lines += [f"if {unseen}:", "    return None  # never seen in training"]
    if support := step.get("support"):
        lines += _score("log_odds", support["score"])
        lines += [
            f"if abs(log_odds) > {support['limit']!r}:",
            "    return None  # one arm is too rare",
        ]
    if linear := step.get("linear"):
        return [
            *lines,
            *_score("benefit", linear["score"]),
            f"return bool(benefit > {linear['above']!r})",
        ]
    return lines + _node(step["tree"])


def _node(node: Document) -> list[str]:
    if "treat" in node:
        return [f"return {node['treat']}  # group {node['group']}"]
    return [
        f"if {_test(node['input'], node['test'])}:",
        *_indented(_node(node["yes"])),
        *_node(node["no"]),
    ]
