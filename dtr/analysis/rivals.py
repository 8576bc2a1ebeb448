"""Whether rules of another kind would do better, on the same held-out patients."""

from dataclasses import dataclass
from typing import Any

from dtr.cohort.cohort import Cohort
from dtr.evaluation.comparison import Comparison
from dtr.evaluation.value.intervals import Estimate
from dtr.regime.settings import Settings

TREES = ("ct", "guided")


@dataclass(frozen=True)
class Sharing:
    """One rule for all steps against a rule for each step."""

    shared: Comparison
    by_step: Comparison
    advantage: Estimate  # of the one rule for all steps, paired by patient


@dataclass(frozen=True)
class Rival:
    """Other settings, whose rules clearly do better."""

    change: dict[str, Any]  # for `Analysis.with_settings`
    advantage: Estimate  # paired by patient


def candidates(cohort: Cohort, settings: Settings) -> list[dict[str, Any]]:
    """No small tree can follow a sum of variables, and one rule for all steps can stop short of a
    course whose benefit comes only at its end."""
    found: list[dict[str, Any]] = []
    if settings.method in TREES:
        found += [{"method": "cf"}, {"method": "dwols"}]
    if settings.shared and cohort.n_steps > 1:
        found.append({"shared": False})
    return found
