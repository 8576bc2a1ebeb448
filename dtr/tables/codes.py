"""Codes that look like numbers: 0389 and 389 are two diagnoses, and neither is a quantity."""

import re

from dtr.tables.names import words_of

_SYSTEMS = {
    "icd", "drg", "cpt", "opcs", "snomed", "ndc", "zip", "zipcode", "postcode", "postal", "code",
    "diagnosis", "diag", "dx", "procedure", "icdcode", "diagnose",
}  # fmt: skip
_QUALIFIERS = {"primary", "principal", "main", "secondary", "admission", "admit", "cm", "pcs", "ms"}
_TESTS = {
    "test", "testcd", "lbtestcd", "lab", "labname", "labtest", "analyte", "assay", "component",
    "item", "param", "paramcd", "parameter", "label", "variable",
}  # fmt: skip
_BESIDE_SODIUM = {
    "K",
    "CL",
    "CA",
    "CREA",
    "CREAT",
    "UREA",
    "BUN",
    "HCO3",
    "CRP",
    "GLUC",
    "HB",
    "HGB",
}
_DIGITS = re.compile(r"([0-9]+)(\.[0-9]+)?")


def named_as_code(name: str) -> bool:
    """True of `icd9_code` and `primary_dx`, but not of `age_at_diagnosis`."""
    words = words_of(name)
    return bool(set(words) & _SYSTEMS) and (
        words[-1] == "code" or set(words) <= _SYSTEMS | _QUALIFIERS
    )


def names_tests(name: str, texts: list[str]) -> bool:
    """Whether a column names laboratory tests, among which NA is sodium and not a missing value."""
    words = set(words_of(name))
    named = words & _TESTS and words <= _TESTS | {"name", "code", "cd", "id", "type"}
    beside = len(_BESIDE_SODIUM.intersection(map(str.upper, texts[:500])))
    return bool(named and beside) or beside > 1


def code_marks(name: str, texts: list[str]) -> list[bool]:
    """The texts, if any, which show that a column holds codes and not quantities."""
    matches = [_DIGITS.fullmatch(text) for text in texts]
    padded = [bool(m and len(m[1]) > 1 and m[1][0] == "0") for m in matches]
    if named_as_code(name):
        plain = [m[0] for m in matches if m and m[2]]
        twins = len(set(map(float, plain))) < len(plain)  # 250.1 and 250.10
        lettered = [bool(re.fullmatch(r"[A-Z][0-9][0-9A-Z.]+", text)) for text in texts]
        return [
            zero or letter or bool(twins and m and m[2])
            for zero, letter, m in zip(padded, lettered, matches, strict=True)
        ]
    # Measurements are padded too, as in 07 or 036.5, but to one small width.
    widths = {len(m[1]) for m, zero in zip(matches, padded, strict=True) if m and zero}
    shortest = min((len(m[1]) for m in matches if m), default=0)
    return [False] * len(texts) if widths == {2} or (widths == {3} and shortest == 3) else padded
