"""The comparison with observed care, in sentences."""

from collections.abc import Iterable

from dtr.cohort.schema import Outcome, Schema
from dtr.errors import Note
from dtr.evaluation.comparison import Comparison
from dtr.evaluation.diagnostics.caveats import POOR_OVERLAP
from dtr.evaluation.tuning import LOW_AGREEMENT
from dtr.evaluation.value.intervals import Estimate
from dtr.present.results import confounding
from dtr.present.results.curves import survival_change
from dtr.present.rules.overview import overview
from dtr.present.style import words
from dtr.regime.assessment import Assessment
from dtr.regime.regime import Regime

CANNOT_TELL = "The data cannot tell whether these rules would beat observed care."
HARM = "A clear harm"  # how the comparison's own warning of one begins
UNTESTED = (
    "These rules come with no test of whether they beat usual care. Judge them on patients' "
    "records before relying on them."
)
# What is left over has its say among the warnings, or as the reason.
DOUBTS: dict[str, str] = {
    "overlap": "some advice is given where one option is all but unseen",
    "balance": "the arms differ in what was recorded, by more than chance would explain",
    "calibration": "the differences between groups did not fully hold up in held-out patients",
    "confounding": "unrecorded severity, half as strong as what was recorded, would undo the gain",
}


def verdict(result: Comparison, schema: Schema, learned: bool = True) -> str:
    """`learned` says that the rules came from these data, rather than being given."""
    return _verdict(result, schema.outcome, result.advised > 0, learned, result.net is not None)


def assessment_lines(regime: Regime) -> tuple[str, list[str]]:
    """The tone and the words of the verdict that travels with a regime. The first line leads."""
    found, schema = regime.assessment, regime.schema
    if found is None:
        return "unknown", [UNTESTED]
    advises = any(row.advised for row in overview(regime))
    lead = _verdict(found, schema.outcome, advises, True, bool(regime.settings.trade_off))
    gains = [(Estimate(o.gain, o.lower, o.upper), schema.others[o.name]) for o in found.others]
    others = _other_changes(gains, schema.outcome) if advises and not found.reason else []
    method = _about_method(found.agreement) if advises else None
    passed = None if found.withstood is None else confounding.held_against(found.withstood)
    return found.tone, [
        lead,
        *_beside(reservations(found), others),
        *filter(None, [passed, method]),
    ]


def _verdict(
    found: Comparison | Assessment, outcome: Outcome, advises: bool, learned: bool, weighed: bool
) -> str:
    if found.verdict == "cannot tell":
        return Note(CANNOT_TELL, " ", found.reason or "")
    if not advises:
        why = "no group has clear evidence for a change that they may advise"
        why = why if learned else "they leave every decision to usual care"
        return (
            f"No clear difference from observed care. These rules change nothing, since {why}. "
            "That does not show that treatment makes no difference."
        )
    change = Estimate(found.gain, found.lower, found.upper).times(outcome.sign)
    if change.lower == change.upper:
        return "No clear difference from observed care: these rules advise what was done."
    lead = words.capital(found.verdict) + (" from" if found.verdict.startswith("no") else " than")
    effect = f"change {words.outcome_name(outcome)} by {words.amount(change, outcome, signed=True)}"
    if change.clear and (weighed or found.verdict != "no clear difference"):
        timed = survival_change(change, outcome)
        effect = f"mean {timed}" if timed else words.moves(change, outcome)
    together = ", with the outcomes weighed together" * weighed
    return f"{lead} observed care{together}. Following these rules would {effect}."


def _other_changes(gains: list[tuple[Estimate, Outcome]], first: Outcome) -> list[str]:
    """What following the rules does to the other outcomes: a line of clear harms, then the rest."""
    harms = [(g, own) for g, own in gains if g.upper < 0 and own.role != "negative control"]
    rest = [(g, own) for g, own in gains if g.upper >= 0 and own.role == "further"]
    among = 100 if first.binary else words.per(harms + rest)  # as in the verdict beside them
    return [
        lead + " ".join(f"{words.more_or_fewer(g.times(own.sign), own, among)}." for g, own in part)
        for lead, part in ((f"{HARM}. ", harms), ("", rest))
        if part
    ]


def _beside(warnings: Iterable[str], changes: list[str]) -> list[str]:
    """A harm is told once, with its figures if they are shown."""
    return changes + [text for text in warnings if not (changes and text.startswith(HARM))]


def remarks(result: Comparison, schema: Schema) -> list[str]:
    """All that stands under the verdict: other outcomes, reservations, and what it withstood."""
    found = []
    if result.advised and not result.reason:
        found += _other_changes(
            [(own.estimate, own.outcome) for own in result.others.values()], schema.outcome
        )
        if result.net:
            net = words.amount(result.net, schema.outcome, signed=True)
            found.append(f"Weighed together, the gain is {net}.")
    passed = [
        confounding.withstood(result),
        _about_method(result.agreement) if result.advised else None,
    ]
    return [*_beside(reservations(result), found), *filter(None, passed)]


def _about_method(agreement: float | None) -> str | None:
    if agreement is None or agreement >= LOW_AGREEMENT:
        return None
    return (
        "This verdict is on the method more than on these very rules: those that were tested give "
        f"only {agreement:.0%} of the same advice."
    )


def reservations(result: Comparison | Assessment) -> list[str]:
    """What goes wherever the verdict goes: the warnings, and the checks that raise a doubt."""
    said = ("overlap",) * any(text.startswith(POOR_OVERLAP) for text in result.warnings)
    doubts = [DOUBTS[name] for name in result.cautions if name in DOUBTS and name not in said]
    if not doubts or result.tone not in ("caution", "bad"):
        return list(result.warnings)
    return [f"With reservations from the checks: {'; '.join(doubts)}.", *result.warnings]


def tested_how(result: Comparison) -> str:
    """How the gain was measured, and how far the rules that were tested are those on the screen."""
    text = "Each patient is judged by rules learned without them."
    if result.repeats > 1:
        text += f" The figures are pooled over {result.repeats} splits of the patients."
    if result.advised and result.agreement is not None:
        text += f" Those rules give {result.agreement:.0%} of the same advice as the final ones."
    return text
