"""What the Rules page says under the tree, once the background has worked it out."""

from dtr.analysis.analysis import Analysis
from dtr.analysis.leaf_sizes import steady_sizes
from dtr.errors import Note
from dtr.present.results import next_steps
from dtr.present.rules import signals
from dtr.present.rules.conditions import rule_tree
from dtr.regime.regime import Regime
from dtr.ui.frame import ahead, notes, sidebar, widgets
from dtr.ui.frame.results import View

SIZES = (5, 10, 20, 50, 100, 200)  # the ends are the slider's


def _steady(analysis: Analysis) -> tuple[tuple[int, int], ...]:
    return steady_sizes(analysis.cohort, analysis.settings, analysis.work, SIZES)


def leaf_sizes(view: View, regime: Regime, index: int) -> None:
    """The range over which the leaf-size slider leaves this tree as it is, and why."""
    tree = rule_tree(regime, regime.rules[index])
    if tree and regime.rules[index].own_tree and (ranges := ahead.later(view, _steady)):
        widgets.text(next_steps.steady_sentence(tree, *ranges[index]))


def rival(view: View) -> None:
    """Another way of learning the rules that clearly does better, with a button."""
    if found := ahead.later(view, Analysis.rival):
        label, why = next_steps.rival_offer(found, view.analysis.cohort.schema)
        if found.remedy:
            widgets.text(why)
            notes.offer(Note(why, remedies=[found.remedy]))
        else:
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
