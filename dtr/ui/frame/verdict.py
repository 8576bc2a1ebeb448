"""The one box in which every page gives a verdict."""

from dtr.cohort.schema import Schema
from dtr.evaluation.comparison import Comparison
from dtr.present.results import comparison
from dtr.ui.frame import widgets


def show(result: Comparison, schema: Schema, learned: bool = True) -> None:
    """The verdict and every reservation about it. A policy that was given is not `learned`."""
    widgets.box(
        "caution" if result.tone == "unknown" else result.tone,
        comparison.verdict(result, schema, learned),
        *comparison.reservations(result),
    )
