"""What every export says before its rules, so that none leaves without its verdict."""

from dtr.present.results.comparison import assessment_lines
from dtr.present.rules import coverage
from dtr.present.rules.rules import TYPED, overall_caution
from dtr.present.style import words
from dtr.present.style.settings import in_words
from dtr.protocol.tree import typed_trees
from dtr.regime.regime import Regime


def title(regime: Regime) -> str:
    """A heading for the rules."""
    label = regime.schema.treatment.label
    return "Treatment rules" if label.casefold() == "treatment" else f"Treatment rules for {label}"


def aim(regime: Regime) -> str:
    """What the rules are for, and whom."""
    outcome, criteria = regime.schema.outcome, regime.schema.criteria
    text = (
        f"Aim: to {'raise' if outcome.higher_is_better else 'lower'} {words.outcome_name(outcome)}."
    )
    if not criteria:
        return f"{text} For patients like those in the records."
    return (
        f"{text} Only for patients who, at their first decision, meet all of these: "
        f"{'; '.join(criteria)}. Anyone else gets no advice."
    )


def verdict(regime: Regime) -> tuple[str, list[str]]:
    """Its tone and its lines: the gain, the harms, and every reservation."""
    tone, lines = assessment_lines(regime)
    more = (TYPED if typed_trees(regime) else None, summary_note(regime), overall_caution(regime))
    return tone, [*lines, *filter(None, more)]


def settings(regime: Regime) -> list[tuple[str, str]]:
    """Each setting and its value, in words. A typed protocol has only those of judging."""
    found = in_words(regime.settings, regime.schema)
    of_judging = ("Support threshold", "Unrecorded severity", "Random seed")
    return [pair for pair in found if pair[0] in of_judging or not typed_trees(regime)]


def small_print(regime: Regime) -> list[str]:
    """The settings, and what holds for any rules from records."""
    listed = "; ".join(f"{name}: {value.rstrip('.')}" for name, value in settings(regime))
    notes = (coverage.derived_note, coverage.adjust_only_note)
    own = (note(rule, regime.schema) for note in notes for rule in regime.rules)
    texts = (f"Settings. {listed}.", *own, words.notice(regime.schema))
    return [text for text in dict.fromkeys(texts) if text]


def notices(regime: Regime) -> list[str]:
    """All of it, in the order for reading."""
    simulated = [words.SIMULATED] * regime.simulated
    return [*simulated, *verdict(regime)[1], aim(regime), *small_print(regime)]


def summary_note(regime: Regime) -> str | None:
    """Said on every export that holds a summary tree in place of the model."""
    shares = [
        r.agreement for r in regime.rules if r.readable() is not r and r.agreement is not None
    ]
    if not shares:
        return None
    agreement = " to ".join(dict.fromkeys(f"{share:.0%}" for share in (min(shares), max(shares))))
    return (
        f"The model ({words.method_name(regime.settings.method)}) cannot be written as rules. "
        f"These are its summary trees, which give the same advice for {agreement} of the "
        "patients whom the records cover."
    )
