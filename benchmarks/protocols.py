"""Are given policies judged truly? Prints the tables of docs/protocols.md.

python -m benchmarks.protocols --cohorts 50
"""

import argparse
from dataclasses import dataclass, replace
from functools import cache
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd

from dtr import fit
from dtr.arrays import Floats
from dtr.cli.output import progress, show
from dtr.cohort.cohort import Cohort
from dtr.cohort.columns.options import option_values
from dtr.cohort.histories import Histories
from dtr.cohort.schema import Schema
from dtr.evaluation import given
from dtr.evaluation.explore.runner import Workers, run_all
from dtr.evaluation.explore.thresholds import threshold_curve, thresholds_of
from dtr.protocol.bound import bind
from dtr.protocol.protocol import Protocol
from dtr.regime.policy import Policy
from dtr.regime.regime import Regime
from dtr.regime.settings import Settings
from dtr.regime.stages import Stages
from dtr.simulation.catalogue import SCENARIOS
from dtr.simulation.scenario import Scenario
from dtr.simulation.truth import run_forward
from dtr.work import Work

STEPS = 3
FORWARD = 40_000  # patients, for each truth
ELSEWHERE = "a regime from elsewhere"
_LOW, _DRUGS = ("spo2", "<", 93), ("Diuretic", "Calcium blocker", "ACE inhibitor")


def _by_renin(*drugs: str) -> Protocol:
    return Protocol(
        [([("renin", "<", 0.7)], drugs[0]), ([("renin", "<", 1.5)], drugs[1])], drugs[2]
    )


PROTOCOLS = {
    "ventilation": {
        "good": Protocol([([_LOW], 1)], 0),
        "useless": Protocol([([("gender", "==", "Female"), ("age", ">=", 64)], 1)]),
        "harmful": Protocol([([_LOW], 0)], 1),
        "last treatment": Protocol(
            [([_LOW], 1), ([("ventilation", "==", 1), ("spo2", "<=", 95)], 1)], 0
        ),
    },
    "cancer": {
        "good": Protocol([([("ctdna", ">", 10)], 1)], 0),
        "useless": Protocol([([("neutrophils", ">", 4)], 1)], 0),
        "harmful": Protocol([([("ctdna", ">", 10)], 0)], 1),
    },
    "three-drugs": {
        "good": _by_renin(*_DRUGS),
        "useless": Protocol(
            [([("bmi", "<", 27)], _DRUGS[0]), ([("bmi", "<", 31)], _DRUGS[1])], _DRUGS[2]
        ),
        "harmful": _by_renin(*_DRUGS[1:], _DRUGS[0]),
    },
}


@dataclass(frozen=True)
class Run:
    scenario: str
    seed: int
    patients: int = 4000


@dataclass(frozen=True, eq=False)
class Supported:
    """What is judged: a policy that gives way to usual care where a cohort has no support."""

    policy: Policy
    stages: Stages

    @property
    def schema(self) -> Schema:
        return self.policy.schema

    def choose(self, histories: Histories, step: int) -> Floats:
        (decision,) = (decision for decision in self.stages.decisions if decision.at(step))
        support, advice = self.stages.support(decision)[0], self.policy.choose(histories, step)
        if support is None or not self.stages.comparable(decision).any():
            return advice * np.nan
        x = histories.matrix(self.schema, self.stages.stage(decision).features, step)
        is_open = support.open_options(x) & (advice[:, None] == np.array(decision.options))
        return np.where(is_open.any(axis=1), advice, np.nan)


def _scenario(name: str) -> Scenario:
    return replace(SCENARIOS[name], steps=min(SCENARIOS[name].steps, STEPS))


@cache
def _elsewhere(name: str) -> Regime:
    return fit(_scenario(name).simulate(4000, 10**6).cohort(), threads=1)


def _truth(run: Run, policy: Protocol | Regime, cohort: Cohort, work: Work) -> float:
    if isinstance(policy, Protocol):
        bound: Policy = bind(policy, cohort.schema, cohort.layout)
    else:
        bound = _Recoded(policy, cohort)
    judged = Supported(bound, Stages(cohort, Settings(), work))
    return run_forward(_scenario(run.scenario), [judged], FORWARD, run.seed).gain


@dataclass(frozen=True, eq=False)
class _Recoded:
    """A regime in a cohort's codes, by other means than the code that is being tested."""

    regime: Regime
    cohort: Cohort

    @property
    def schema(self) -> Schema:
        return self.cohort.schema

    def choose(self, histories: Histories, step: int) -> Floats:
        ours, theirs = self.schema, self.regime.schema
        assert ours.blocks == theirs.blocks
        blocks = [block.copy() for block in histories.blocks]
        for block, names in zip(blocks, ours.blocks, strict=False):
            for j, name in enumerate(names):
                if levels := ours.variables[name].levels:
                    block[:, j] = _renumbered(block[:, j], levels, theirs.variables[name].levels)
        old, new = option_values(ours), option_values(theirs)
        given = _renumbered(histories.treatments, old, new)
        recoded = replace(histories, blocks=tuple(blocks), treatments=given)
        return _renumbered(self.regime.choose(recoded, step), new, old)


def _renumbered(codes: Floats, old: tuple[object, ...], new: tuple[object, ...]) -> Floats:
    return np.append([new.index(v) for v in old], np.nan)[np.nan_to_num(codes, nan=-1).astype(int)]


def judged(run: Run) -> dict[str, float]:
    """Each policy's estimate and truth. One cohort's nuisance models serve them all."""
    cohort = _scenario(run.scenario).simulate(run.patients, run.seed).cohort()
    work, found = Work(threads=1).with_memo(), {}
    for name, policy in {**PROTOCOLS[run.scenario], ELSEWHERE: _elsewhere(run.scenario)}.items():
        assert isinstance(policy, Protocol | Regime)
        result = given.judge(cohort, Settings(), given.apply(policy, cohort), work)
        figures = vars(result.estimate) | {"worse": float(result.verdict == "worse")}
        figures["truth"] = _truth(run, policy, cohort, work)
        found |= {f"{name}/{figure}": value for figure, value in figures.items()}
    if run.scenario == "ventilation":
        found |= peak(run, cohort, work)
    return found


def peak(run: Run, cohort: Cohort, work: Work) -> dict[str, float]:
    """Where the threshold curve peaks, and the true gain at the thresholds near it."""
    protocol = PROTOCOLS["ventilation"]["good"]
    (threshold,) = thresholds_of(protocol, cohort)
    found = {"peak": threshold_curve(cohort, Settings(), protocol, threshold, work).best}
    for value in range(92, 97):
        found[f"at/{value}"] = _truth(run, threshold.set_to(protocol, value), cohort, work)
    return found


def summary(scenario: str, results: pd.DataFrame) -> list[dict[str, str]]:
    rows = []
    for name in (*PROTOCOLS[scenario], ELSEWHERE):
        value, lower, upper, worse, truth = (
            results[f"{name}/{figure}"] for figure in ("value", "lower", "upper", "worse", "truth")
        )
        bias, error = (value - truth).mean(), (upper - lower).mean() / 3.92
        allowed = max(0.1 * abs(truth.mean()), error / 4)
        rows.append(
            {
                "Scenario": scenario,
                "Policy": name,
                "Truth": f"{truth.mean():.3f}",
                "Bias (its error)": f"{bias:+.3f} ({(value - truth).sem():.3f})",
                "Allowed": f"{allowed:.3f}" + ": **missed**" * bool(abs(bias) > allowed),
                "Covered": f"{((lower <= truth) & (truth <= upper)).mean():.0%}",
                "Called worse": f"{worse.mean():.0%}",
            }
        )
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cohorts", type=int, default=20)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--journal", type=Path, default=Path("runs/protocols.jsonl"))
    args = parser.parse_args()
    runs = [Run(name, seed) for name in PROTOCOLS for seed in range(args.cohorts)]
    with progress() as work:
        results = pd.DataFrame(run_all(judged, runs, Workers(args.jobs), work, args.journal))
    own = {name: results[[run.scenario == name for run in runs]] for name in PROTOCOLS}
    show(pd.DataFrame(row for name in own for row in summary(name, own[name])))
    best = int(str(own["ventilation"].filter(like="at/").mean().idxmax()).split("/")[1])
    near = (own["ventilation"]["peak"] - best).abs() <= 1
    print(
        f"\nThe best SpO2 threshold is {best}; the curve peaks within 1 of it in {near.mean():.0%}."
    )


if __name__ == "__main__":
    # Workers look cached functions up by their module's name, which must not be __main__.
    import_module("benchmarks.protocols").main()
