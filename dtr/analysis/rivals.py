"""Whether rules of another kind would do better, on the same held-out patients."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from dtr.analysis.risk_score import RiskScore, risk_score
from dtr.errors import Remedy
from dtr.evaluation.comparison import Comparison
from dtr.evaluation.value.evaluator import Evaluator
from dtr.evaluation.value.intervals import Estimate

TREES = ("ct", "guided")


@dataclass(frozen=True)
class Sharing:
    """One rule for all steps against a rule for each step."""

    shared: Comparison
    by_step: Comparison
    advantage: Estimate  # of the one rule for all steps, paired by patient


@dataclass(frozen=True)
class Rival:
    """Other rules, which clearly do better."""

    change: dict[str, Any]  # for `Analysis.with_settings`
    advantage: Estimate  # paired by patient
    remedy: Remedy | None = None  # where it is the layout that changes, to add a risk score
    score: str = ""  # that score, as its name and its formula


def candidates(evaluator: Evaluator) -> Iterator[tuple[dict[str, Any], RiskScore | None]]:
    """One rule for all steps can stop short of a course whose benefit comes only at its end, and
    no small tree can follow a sum of variables. Those that are easiest to read come first."""
    cohort, settings = evaluator.cohort, evaluator.settings
    if settings.shared and cohort.n_steps > 1:
        yield {"shared": False}, None
    if settings.method in TREES:
        if score := risk_score(evaluator):
            yield {}, score
        yield {"method": "dwols"}, None
        yield {"method": "cf"}, None
