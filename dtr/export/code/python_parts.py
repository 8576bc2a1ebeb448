"""The parts of the exported Python module that are the same for all rules."""

FRAME = '''

def recommend(step, patient):
    """{answers}, None for usual care.

    `step` counts from 1. `patient` maps each input of that step to its value, or to None if it
    was not recorded; leaving an input out altogether raises KeyError.
    """
    if step != int(step) or step < 1{too_late}:
        raise ValueError("step must be a whole number from 1{last}, not %r" % (step,))
{eligibility}    for number, rule in _RULES:
        try:
            advice = rule(step, patient) if number in (step, None) else None
        except _Unmatched:
            advice = None
        if advice is not None:
            return advice
    return None
'''

READING = r'''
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
    if how.get("kind") in ("text", "date"):
        return text.casefold() if how["kind"] == "text" else _seconds(text)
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
        if "formula" in how:
            x[key] = _value(_formula(how["formula"], step, patient), how)
        else:
            x[key] = step if key == "step" else _value(patient[key], how)
        if x[key] is None and "fill" in how:
            terms = how["fill"]["terms"].items()
            x[key] = sum((b * x[other] for other, b in terms), how["fill"]["constant"])
    return x


def _or(value, otherwise):
    return otherwise if value is None else value
'''

OPEN = '''

def _open(options, scores, least):
    """The options that enough similar patients had, if there are two or more."""
    odds = [2.718281828459045 ** (score - max(scores)) for score in scores]
    found = [k for k, o, c in zip(options, odds, least) if c is not None and o >= c * sum(odds)]
    return found if len(found) > 1 else []
'''

CLEAR = '''

def _clear(margin, terms, spread):
    """Whether the patient's own interval lies wholly past the bar."""
    squares = (sum(w * t for w, t in zip(row, terms)) ** 2 for row in spread)
    return margin > 0 and margin**2 > sum(squares)
'''

FORMULAS = '''

def ineligible(patient):
    """The first criterion that the patient does not meet, or None if they meet them all."""
    for criterion, formula in _ELIGIBLE:
        try:
            if not _formula(formula, 1, patient):
                return criterion
        except _Unmatched:
            return criterion
    return None


def _seconds(text):
    try:
        moment = datetime.datetime.fromisoformat(text[:19])
    except ValueError:
        raise _Unmatched from None
    return (moment - datetime.datetime(1970, 1, 1)).total_seconds()


_OPERATIONS = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv,
    "**": math.pow, "neg": operator.neg, "abs": abs, "log": math.log, "not": operator.not_,
    "==": operator.eq, "!=": operator.ne, "<": operator.lt, "<=": operator.le,
    ">": operator.gt, ">=": operator.ge, "min": lambda *x: min(x), "max": lambda *x: max(x),
}


def _formula(node, step, patient):
    """None is a missing value, and so is a result that is not a finite number."""
    if "value" in node:
        return node["value"]
    if node.get("column") == "step":
        return step
    if "column" in node:
        how = _COLUMNS[node["column"], node["kind"]]
        if how.get("optional") and node["column"] not in patient:
            return None
        return _value(patient[node["column"]], how) if how.get("lag", 0) < step else None
    op, x = node["op"], [_formula(part, step, patient) for part in node["of"]]
    if op == "missing":
        return float(x[0] is None)
    if op == "coalesce":
        return next((value for value in x if value is not None), None)
    if op == "when":
        return None if x[0] is None else x[1] if x[0] else x[2]
    if op == "in":
        op, x = "or", [None if None in (x[0], other) else x[0] == other for other in x[1:]]
    if op in ("and", "or"):
        settles = float(op == "or")
        return settles if settles in x else None if None in x else 1 - settles
    try:
        result = math.nan if None in x else float(_OPERATIONS[op](*x))
    except (ArithmeticError, ValueError):
        return None
    return result if math.isfinite(result) else None
'''
