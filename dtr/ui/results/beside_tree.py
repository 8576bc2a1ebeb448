"""What the Rules page says under the tree, once the background has worked it out."""

from dtr.analysis.analysis import Analysis
from dtr.present.results import next_steps
from dtr.present.rules import signals
from dtr.regime.regime import Regime
from dtr.ui.frame import ahead, sidebar, widgets
from dtr.ui.frame.results import View


def rival(view: View) -> None:
    """Another way of learning the rules that clearly does better, with a button."""
    if found := ahead.later(view, Analysis.rival):
        label, why = next_steps.rival_offer(found, view.analysis.cohort.schema)
        sidebar.offer(label, found.change, why)


def _spreads(analysis: Analysis, index: int, rows: tuple[int, ...]) -> dict[int, float]:
    return {row: analysis.spread(index, row) for row in rows}


def signals_to_test(view: View | None, regime: Regime, index: int) -> None:
    """Each finding that failed a guard: its figures, the reason, and the trial that it needs.

    Without a `view`, as for a saved regime, no trial is sized.
    """
    rule = regime.rules[index]
    if not (found := signals.signals(regime, rule)):
        return
    widgets.heading("Signals to test")
    spreads = view and ahead.later(view, _spreads, index, tuple(lead.row for lead in found))
    for lead in found:
        trial = spreads and next_steps.trial_for_signal(regime, rule, lead, spreads[lead.row])
        widgets.text(f"{signals.explain(regime, rule, lead)} {trial or ''}")
