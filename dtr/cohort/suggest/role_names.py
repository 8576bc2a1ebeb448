"""What a column's name says about its role, in the words that clinical tables commonly use."""

import re

from dtr.tables.names import looks_like_id, words_of

_PLACE = r"(site|cent(re|er)|hosp(ital)?|ward|unit|clinic|practice|provider|doctor|school|item|row)"
_TIME = (
    r"t|\w*time\w*|(hour|hr|day|week|wk|month|year|minute)s?|a?visit\w*|period|step|stage|wave"
    r"|\w*date|event|cycle|session|occasion|round|instance|interval|t?start|t?stop|offset"
)
_TREATMENT = (
    r"treat(ed|ment)?\w?|trt\w*|tx|rx|arm(cd)?|therapy|intervention|exposure|exposed|regimen|drug"
    r"|randomi[sz](ed|ation)|allocat(ed|ion)|assign(ed|ment)|action|behandlung|traitement"
)
_THERAPY = (
    r"\w*meds?|medication|vent(ilat\w+)?|vaso\w*|pressors?|chemo\w*|\w+therapy|\w*steroids?"
    r"|antibiotics?|anticoag\w*|insulin|dialysis|rrt|transfus\w+|aspirin|heparin|dose|surgery"
    r"|\w*transplant\w*|operat(ed|ion)|vaccin\w+|ecmo|intubat\w+|tpa|thrombolysis|pci|cabg|stent"
    r"|\w*(statin|mab|pril|sartan|olol|cillin|mycin)s?"
)
_EARLIER = (
    r"prior|prev(ious)?|past|pre|history|hx|baseline|base|bl|initial|admission|home|lag|family"
)
_ABOUT_TREATMENT = (
    r"days?|duration|time|date|effect|response|reason|resistant|failure|success|outcome|site"
    r"|cent(re|er)|eligible|allergy|use|abuse|circumference|pain|adherence|completed?"
)
_DEATH = r"death|died|dead|deceased|mortality|mort|dth|expired?"
_EVENT = r"stat(us)?|event|relapsed?|recur(rence)?|progress(ed|ion)|fail(ed|ure)|outcome|y"
_OUTCOME = rf"los|lengthofstay|{_DEATH}|survived|readmi\w+|cured?|remission|recovered|final"
_OUTCOME += r"|improved|healed|responded|success|\w*mortality|(hosp|icu)(los|death|mort)"
_FIXED = r"age|sex|gender|race|ethnic\w*|birth\w*|dob|country|region|height|educ\w*"
_SPAN = r"time|days|weeks|months|years|yrs|duration"
_FOLLOW_UP = r"(f|fu|fup|follow|up|of|to|in|surv|survival|overall|os|end|last|obs|event|study)*"
_HARMS = (
    rf"los|stay|{_DEATH}|bmi|cvd|pain|costs?|relapsed?|recur(rence)?|readmi\w+|complications?|mace"
    r"|stroke|mi|infection|sepsis|bleed(ing)?|failure|toxicity|adverse|progression|events?|falls?"
    r"|hospitali[sz]\w+|depression|anxiety|symptoms?|severity|disability|mrs|nihss|sofa|phq|hba|hbac"
    r"|ldl|sbp|dbp|seizures?|exacerbations?|aki|delirium"
)
_GAINS = r"\w*free|alive|surviv\w+|without|no|relief|reduction|improve\w*|remission|recover\w+"


def _has(name: str, pattern: str) -> bool:
    words = words_of(name)
    return any(re.fullmatch(pattern, word) for word in [*words, "".join(words)])


def _is(name: str, pattern: str) -> bool:
    return bool(re.fullmatch(pattern, "".join(words_of(name))))


def names_patient(name: str) -> bool:
    """An id of a patient or a stay, and not of a place or a visit."""
    named = looks_like_id(name) or _is(name, r"(p|s|pt|pat|subj?|enc|encounter|visit|\w+stay)id")
    return named and not _is(name, rf"{_PLACE}\w*|visitid")


def names_time(name: str) -> bool:
    """The time of a row in a long table."""
    return _has(name, _TIME)


def names_date(name: str) -> bool:
    """A date other than that of birth, whether it is written as one or as a day's number."""
    return _has(name, r"\w*(date|dte)|dt") and not _has(name, r"\w*(birth|dob)\w*")


def names_start(name: str) -> bool:
    """A time or a date, such as that at which a treatment began."""
    return _has(name, rf"{_SPAN}|hours?|day|wait\w*|delay|start\w*") or names_date(name)


def names_baseline(name: str) -> bool:
    """What is known of a patient before any care, or is said to be earlier."""
    return _has(name, rf"{_EARLIER}|{_FIXED}|{_PLACE}|predicted|expected")


def names_follow_up(name: str) -> bool:
    """Something measured some time after entry, as in `sbp_6m` or `post_op_pain`."""
    after = r"post\w*|after|final|follow(up)?|fu|last|lst\w+|change|relapsed?|recur\w*|readmi\w+"
    at = r"(?<![a-z0-9])([1-9]\d* ?_?(m|mo|w|wk|y|yr|month|week|year)s?|(month|week)_?[1-9]\d*)$"
    return _has(name, after) or bool(re.search(at, name.casefold()))


def names_result(name: str) -> bool:
    """What a treatment may lead to, though it could also be part of a patient's past."""
    harms = r"bleed\w*|ha?emorrhage|complications?|adverse|toxicity|resistance"
    return outcome_rank(name) > 1 or _has(name, harms)


def names_allocation(name: str) -> bool:
    """A treatment's name that only a trial would use."""
    return _has(name, r"arm(cd)?|randomi[sz]\w+|allocat(ed|ion)")


def treatment_rank(name: str) -> int:
    """3 for a name that says treatment and no more, 2 with other words, 1 for a therapy's name."""
    if _has(name, _EARLIER) or (_has(name, _ABOUT_TREATMENT) and not re.search(r"\d", name)):
        return 0
    if _is(name, rf"a|{_TREATMENT}|(treatment|trt|study)(group|grp|arm)"):
        return 3
    prefixed = _is(name, "(rx|trt)[a-z]{2,}")  # written as one word, with the drug after it
    return 2 if _has(name, _TREATMENT) or prefixed else int(_has(name, _THERAPY))


def outcome_rank(name: str) -> int:
    """3 for a name that says outcome, 2 for a usual outcome, 1 for what may be one."""
    if _has(name, rf"{_EARLIER}|predicted|risk|prob\w*|cause|date|secondary|place|time"):
        return 0
    if _is(name, "y") or _has(name, "outcome|endpoint"):
        return 3
    return 2 if _has(name, _OUTCOME) else int(_is(name, "score|response|reward"))


def status_rank(name: str) -> int:
    """Death comes before other events. `censored` is left out, as its 1 is not the event."""
    if _has(name, _EARLIER):
        return 0
    if _is(name, rf"({_DEATH})(event|status|flag|ind)?|vitalstatus"):
        return 2
    return int(_is(name, rf"(os|pfs|dfs|fu|f|surv)?({_EVENT})"))


def times_event(name: str, status: str) -> int:
    """2 if the name is that of this event's time, perhaps shortened; 1 if of any follow-up."""
    joined, event = "".join(words_of(name)), "".join(words_of(status))
    rest = re.sub(_SPAN, "", joined)
    if rest == joined and not re.fullmatch(r"followup|survival|os|pfs|dfs", joined):
        return 0
    short = re.sub(r"^(to|until)|to$", "", rest)
    if short and re.match(".*".join(map(re.escape, short)), event):  # dth, for death
        return 2
    return (
        2
        if re.fullmatch(_DEATH, short) and status_rank(status) == 2
        else int(_is(rest, _FOLLOW_UP))
    )


def lower_is_better(outcome: str) -> bool:
    """A first answer from the name alone, which the user is always asked to confirm."""
    words = words_of(outcome)
    if re.search(_SPAN, "".join(words)) and not _has(outcome, r"\w*free|alive"):
        if _has(outcome, r"recovery|discharge|remission|healing|extubation|resolution"):
            return True
        if {"to", "until"} & set(words) or _has(outcome, rf"time|{_DEATH}"):
            return bool(re.search(r"\d", outcome)) and _has(outcome, _HARMS)  # death_28_days
        if _has(outcome, r"icu|hospital|vent\w*|sick"):
            return True
    return _has(outcome, _HARMS) and not _has(outcome, _GAINS)
