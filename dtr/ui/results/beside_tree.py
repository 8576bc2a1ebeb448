"""What the Rules page says under the tree."""

from dtr.present.rules import signals
from dtr.regime.regime import Regime
from dtr.regime.rule import Rule
from dtr.ui.frame import widgets


def signals_to_test(regime: Regime, rule: Rule) -> None:
    """Each finding that failed a guard, with its figures and the reason."""
    if found := signals.signals(regime, rule):
        widgets.heading("Signals to test")
    for lead in found:
        widgets.text(signals.explain(regime, rule, lead))
