"""The one box in which every page gives a verdict."""

from dtr.cohort.schema import Schema
from dtr.evaluation.comparison import Comparison
from dtr.present.results import comparison
from dtr.regime.regime import Regime
from dtr.ui.frame import notes, widgets

TONES: dict[str, widgets.Tone] = {"good": "good", "bad": "bad", "neutral": "neutral"}


def show(result: Comparison, schema: Schema, learned: bool = True) -> None:
    """The verdict and every reservation about it. A policy that was given is not `learned`."""
    lead = notes.worded(comparison.verdict(result, schema, learned))
    _box(result.tone, lead, *comparison.remarks(result, schema))
    if result.reason:
        notes.offer(result.reason)


def show_saved(regime: Regime) -> None:
    """The verdict that was saved with a regime, or that there is none."""
    tone, lines = comparison.assessment_lines(regime)
    _box(tone, *lines)


def _box(tone: str, lead: str, *rest: str) -> None:
    """The reason why the data cannot tell is long, so it is not set in bold."""
    lines = [part.strip() for part in lead.partition(comparison.CANNOT_TELL) if part]
    widgets.box(TONES.get(tone, "caution"), *lines, *rest)
