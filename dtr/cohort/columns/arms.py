"""What a treatment's labels say about which arm is the treated one."""

import re
from collections.abc import Mapping, Sequence

from dtr.cohort.columns.codes import NO, YES, bare

_GIVEN = YES | {
    "given", "administered", "received", "exposed", "prescribed", "started", "taken", "done",
    "present", "positive", "si", "+", "x",
}  # fmt: skip
_WITHHELD = NO | {
    "held", "withheld", "omitted", "refused", "declined", "unexposed", "never", "absent", "nil",
    "negative", "nothing", "-", "stopped", "discontinued", "missed", "skipped",
}  # fmt: skip
_COMPARATOR = re.compile(
    r"(placebo|pbo|sham|controls?|ctrl|comparator|reference|vehicle|dummy|obs|observation|"
    r"wait(ing)?[ -]?list|watchful waiting|soc|tau|treatment as usual|standard of care|"
    r"(usual|standard|routine|conventional|(best )?supportive)( care| treatment| therapy)?)"
    r"( arm| group| only| alone)?"
)
_NEGATION = re.compile(r"(no|not|non|never|without|off|kein|keine|sans|sin)[ -]+(.+)|(un|non)(.+)")
_YES_AND_NO = {
    ("da", "ne"),
    ("da", "nu"),
    ("ano", "ne"),
    ("kyllä", "ei"),
    ("jah", "ei"),
    ("jā", "nē"),
}
_PLAINLY_NO = {"no", "none", "false", "0", "untreated", "no treatment", "not treated", "not given"}


def _yes_or_no(key: str) -> str | None:
    label = bare(key)
    negated = _NEGATION.fullmatch(label)
    if label in _WITHHELD or (negated and (negated[2] or negated[4]) in _GIVEN):
        return "no"
    return "yes" if label in _GIVEN else None


def unpunctuated(key: str) -> str:
    """Without a stray full stop or the like at its end."""
    return key.rstrip(".,;: ") or key


def by_meaning(keys: Sequence[str]) -> list[str]:
    """For each key, a text that it shares with the other spellings of the same option."""
    keys = list(map(unpunctuated, keys))
    meanings = [_yes_or_no(key) for key in keys]
    if set(meanings) == {"yes", "no"} and not {"0", "-1"} <= set(keys):
        return [str(meaning) for meaning in meanings]
    # Beside other options, a letter or a number may be a drug's code.
    short = {key[0]: key for key in ("yes", "no") if key in keys}
    return ["no" if key in _PLAINLY_NO else short.get(key, key) for key in keys]


def guess_treated(keys: Sequence[str], codes: Mapping[str, str]) -> int:
    """The place of the treated among two keys: by their words, else their codes, else the later."""
    if tuple(keys) in _YES_AND_NO or tuple(keys[::-1]) in _YES_AND_NO:
        return int(tuple(keys) not in _YES_AND_NO)
    leaning = [_leaning(key, other) for key, other in (keys, keys[::-1])]
    if all(re.fullmatch(r"-?[0-9.]+", codes.get(key, "")) for key in keys) and min(leaning) > -2:
        return int(float(codes[keys[1]]) > float(codes[keys[0]]))
    if all(re.fullmatch(r"[-+0-9.]+", key) and key not in "+-" for key in keys):
        return 1
    return int(leaning[1] >= leaning[0])


def _leaning(key: str, other: str) -> int:
    """Below zero for the untreated arm, the more so the surer."""
    label, negated = bare(key), _NEGATION.fullmatch(bare(key))
    if _COMPARATOR.fullmatch(label):
        return -3
    if _yes_or_no(key) == "no" or (negated and (negated[1] or negated[4] == bare(other))):
        return -2
    if any(_COMPARATOR.fullmatch(word) or word in _WITHHELD - NO for word in label.split()):
        return -1
    return int(label in _GIVEN - {"x", "y", "t", "1"} or label in ("intervention", "experimental"))
