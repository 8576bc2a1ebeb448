"""The gate for models with no trustworthy interval for one patient: groups of predicted benefit."""

from dataclasses import dataclass, replace

import numpy as np

from dtr.arrays import Bools, Floats, Ints
from dtr.learners import tuning
from dtr.learners.inference.evidence import Gate, Groups, Why
from dtr.learners.problem import Problem


@dataclass(frozen=True, eq=False)
class Ranking:
    """Patients are grouped by the option that looks best for them, and by how far it leads."""

    edges: Floats  # of the lead: a row for each option, padded with infinity
    groups: Groups  # for each option in turn, one more than a row has edges

    def group_of(self, effects: Floats, gate: Gate) -> Ints:
        choice, lead = _leads(effects, gate)
        return choice * (self.edges.shape[1] + 1) + (lead[:, None] > self.edges[choice]).sum(axis=1)


def _leads(effects: Floats, gate: Gate) -> tuple[Ints, Floats]:
    choice, net, rows = gate.preferred(effects), effects - gate.cost, np.arange(len(effects))
    best = net[rows, choice]
    net[rows, choice] = -np.inf
    return choice, best - net.max(axis=1)


def rank(problem: Problem, effects: Floats) -> Ranking:
    """`effects` must not have seen their own rows' outcomes."""
    gate, supported, n_options = problem.gate, problem.supported, problem.sample.n_options
    choice, lead = _leads(effects, gate)
    edges, found = np.full((n_options, tuning.MOST_GROUPS - 1), np.inf), []
    for option in range(n_options):
        rows = np.flatnonzero(supported & (choice == option))
        count = min(len(rows) // (tuning.GROUP_SIZE * n_options), tuning.MOST_GROUPS)
        if count > 1:
            shares = np.arange(1, count) / count
            edges[option, : count - 1] = np.quantile(lead[rows], shares, method="lower")
        place = (lead[rows, None] > edges[option]).sum(axis=1)
        found += _pooled(problem, rows, place, option)
    groups = Groups.joined(found)
    if not gate.confidence and not gate.bar:
        why = np.where(gate.allowed[groups.choice], Why.ADVISED, Why.NEVER_ADVISED)
        groups = replace(groups, why=why)
    return Ranking(edges, groups)


def _pooled(problem: Problem, rows: Ints, place: Ints, option: int) -> list[Groups]:
    """A group that is not clear alone may be, together with those predicted to gain more, as in a
    tree's larger leaf. It must at least lean the same way by itself."""
    found = [problem.measure(rows[place == k], option, True) for k in range(tuning.MOST_GROUPS)]
    gate, unit = problem.gate, np.eye(problem.sample.n_options)[option]
    for lowest in range(place.max(initial=0) - 1, -1, -1):
        own = found[lowest]
        if own.advantage(0, option)[0] - (unit - own.mix[0]) @ gate.cost <= gate.bar:
            break
        together = problem.measure(rows[place >= lowest], option, True)
        if together.why[0] != Why.NO_EVIDENCE:
            for k in range(lowest, place.max() + 1):
                found[k] = together if found[k].why[0] == Why.NO_EVIDENCE else found[k]
    return found


def untrusted_gaps(problem: Problem, effects: Floats, choice: Ints, advised: Bools) -> Bools:
    """The deciding variables for which patients with a gap do not pass the gate by themselves."""
    sample, advised = problem.sample, advised & problem.supported
    problem = problem.for_gaps()
    spread = effects - effects.mean(axis=0)
    found = np.zeros(sample.codes.shape[1], bool)
    for j in np.flatnonzero((sample.codes == 0).any(axis=0)):
        code = sample.codes[:, j]
        sizes = np.maximum(np.bincount(code), 1)
        between = sum((np.bincount(code, column) ** 2 / sizes).sum() for column in spread.T)
        if between > tuning.DECIDING * (spread**2).sum():
            gaps = (code == 0) & advised
            found[j] = not gaps.any() or any(
                problem.measure(np.flatnonzero(gaps & (choice == k)), k, True).why[0] != Why.ADVISED
                for k in np.unique(choice[gaps]).tolist()
            )
    return found
