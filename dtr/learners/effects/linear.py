"""Q-learning, dWOLS and G-estimation: outcome = H b + A * H psi, both parts fitted together."""

from dataclasses import dataclass

import numpy as np

from dtr.arrays import Floats, Ints
from dtr.learners.inference.evidence import Gate, Groups, Why
from dtr.learners.problem import Learned, Model, Problem, with_reference
from dtr.learners.regression.design import Score
from dtr.learners.sample import cluster_starts


@dataclass(frozen=True, eq=False)
class LinearModel(Model):
    """For each option but the first, its effect against the first."""

    scores: tuple[Score, ...]  # on one design
    covariance: Floats  # of each score's intercept and weights in turn, by the sandwich
    mix: Floats  # the options' shares under usual care
    critical: float  # the standard errors by which an advantage must clear the bar
    # For each option, the guards add this to its bar. If it is infinite, nobody is advised that.
    allowance: Floats | None = None
    groups: Groups | None = None  # for each option, the patients for whom it is clearly the best

    @property
    def errors(self) -> Floats:
        """A row for each score."""
        return np.sqrt(np.diag(self.covariance)).reshape(len(self.scores), -1)

    def predict(self, x: Floats) -> Floats:
        return with_reference(np.column_stack([score.predict(x) for score in self.scores]))

    def columns(self, offered: int) -> Ints:
        return np.unique(self.scores[0].design.column)

    def spread(self, option: int) -> list[Score]:
        """Scores whose squares add up to the variance of an option's advantage over the mix."""
        design, size = self.scores[0].design, len(self.scores[0].weights) + 1
        pick = np.kron((np.eye(len(self.mix))[option] - self.mix)[1:], np.eye(size))
        covariance = pick @ self.covariance @ pick.T
        scale = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
        values, vectors = np.linalg.eigh(covariance / scale / scale[:, None])
        roots = vectors * np.sqrt(np.maximum(values, 0)) * scale[:, None]
        return [Score(design, float(root[0]), root[1:]) for root in roots.T if root.any()]

    def judge(self, x: Floats, effects: Floats, gate: Gate) -> tuple[Ints, Ints]:
        """Each patient's best option, and whether its own interval lets it be advised."""
        choice, net = gate.preferred(effects), effects - gate.cost
        why = np.where(gate.allowed[choice], Why.ADVISED, Why.NEVER_ADVISED)
        if not self.critical and not gate.bar:
            return choice, why
        margin = net[np.arange(len(net)), choice] - net @ self.mix - gate.bar
        for option in np.unique(choice).tolist():
            rows = np.flatnonzero(choice == option)
            terms, variance = self.scores[0].design.terms(x[rows]), np.zeros(len(rows))
            for score in self.spread(option):
                variance += (score.intercept + terms @ score.weights) ** 2
            why[rows[margin[rows] <= self.critical * np.sqrt(variance)]] = Why.NO_EVIDENCE
        return choice, why


def _solve(problem: Problem, weight: Floats, instrument: Floats) -> Learned:
    sample, design = problem.sample, problem.sample.design
    h = np.column_stack([np.ones(len(sample)), sample.terms])
    x, z = (
        np.hstack([h, problem.adjustment, *(h * column[:, None] for column in arms.T[1:])])
        for arms in (sample.given, instrument)
    )
    z *= (weight * sample.weight)[:, None]
    # The pseudo-inverse gives an answer where terms are redundant or an arm lacks a category.
    inverse = np.linalg.pinv(z.T @ x, rcond=1e-10)
    beta = inverse @ (problem.outcome @ z)
    size = h.shape[1] * (sample.n_options - 1)
    psi = beta[-size:].reshape(-1, h.shape[1])
    # Dividing by one less the leverage keeps a small study's intervals wide enough.
    z = z @ inverse.T
    leverage = np.clip(np.einsum("ij,ij->i", z, x), 0, 0.9)
    influence = z[:, -size:] * ((problem.outcome - x @ beta) / (1 - leverage))[:, None]
    influence = np.add.reduceat(influence, cluster_starts(sample.cluster, len(sample))[:-1])
    own_units = np.diag(np.append(1.0, 1 / design.scale))
    own_units[1:, 0] = -design.centre / design.scale
    influence = influence @ np.kron(np.eye(len(psi)), own_units)
    units = len(influence)
    model = LinearModel(
        tuple(design.score(row[0], row[1:]) for row in psi),
        influence.T @ influence * units / max(units - 1, 1),
        problem.mix(problem.supported),
        problem.gate.critical(max(units - 1, 1)),
    )
    return Learned(model, with_reference(h @ psi.T))


def fit_qlearning(problem: Problem) -> Learned:
    return _solve(problem, np.ones(len(problem.sample)), problem.sample.given)


def fit_dwols(problem: Problem) -> Learned:
    """Overlap weights, which for two options are |A - e|."""
    given, inverse = problem.sample.given, 1 / problem.propensity
    return _solve(problem, (given * inverse).sum(axis=1) / inverse.sum(axis=1), given)


def fit_gestimation(problem: Problem) -> Learned:
    return _solve(problem, np.ones(len(problem.sample)), problem.sample.given - problem.propensity)
