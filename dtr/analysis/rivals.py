"""Whether rules of another kind would do better, on the same held-out patients."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol

from dtr.analysis.risk_score import RiskScore, risk_score
from dtr.cohort.cohort import Cohort
from dtr.errors import Remedy
from dtr.evaluation.comparison import Comparison
from dtr.evaluation.value.evaluator import Evaluator
from dtr.evaluation.value.holdout import HeldOut
from dtr.evaluation.value.intervals import Estimate
from dtr.evaluation.verdict import advantage_of
from dtr.regime.settings import Settings
from dtr.work import Work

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


class Tested(Protocol):
    """What is asked here of an `Analysis`."""

    def held_out(self) -> HeldOut: ...
    def compare(self) -> Comparison: ...


def best_rival(
    cohort: Cohort,
    settings: Settings,
    own: HeldOut,
    analyse: Callable[[Cohort, Settings, Work], Tested],
    work: Work,
) -> Rival | None:
    """Of the other rules that beat both these and observed care, those with the largest lead."""
    tried, found, last = list(candidates(own.evaluator)), list[Rival](), work.part(1, 1)
    for done, (change, score) in enumerate(tried):
        other = score.added_to(cohort) if score else cohort
        under = partial(analyse, other, replace(settings, repeats=1, **change))
        theirs = under(work.part(done / len(tried), (done + 1) / len(tried))).held_out()
        lead = advantage_of(theirs, own, last)
        if lead.lower > 0 and under(last).compare().verdict == "better":
            remedy = score.remedy(other.layout) if score else None
            found.append(Rival(change, lead, remedy, str(score or "")))
            if "method" not in change:  # it is still a tree, so it needs to beat no other
                break
    return max(found, key=lambda rival: rival.advantage.value, default=None)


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
