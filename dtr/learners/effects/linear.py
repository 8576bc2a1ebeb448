"""Q-learning, dWOLS and G-estimation: outcome = H b + A * H psi, both parts fitted together."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import fdtrc

from dtr.arrays import Bools, Floats, Ints
from dtr.learners.inference.evidence import Gate, Groups, Signal, Why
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
    p_value: float = 0.0  # for there being any effect at all

    @property
    def errors(self) -> Floats:
        """A row for each score."""
        return np.sqrt(np.diag(self.covariance)).reshape(len(self.scores), -1)

    def predict(self, x: Floats) -> Floats:
        return with_reference(np.column_stack([score.predict(x) for score in self.scores]))

    def columns(self, offered: int) -> Ints:
        return np.unique(self.scores[0].design.column)

    def asking(self, more: Floats, signal: Signal) -> "LinearModel":
        """With a higher bar for some options, and the reason for it."""
        assert self.groups is not None
        before = 0.0 if self.allowance is None else self.allowance
        groups = self.groups.demoted(np.isinf(more), signal)
        reasons = np.maximum(
            0 if groups.signal is None else groups.signal, (more > 0) * int(signal)
        )
        return replace(self, allowance=before + more, groups=replace(groups, signal=reasons))

    def without(self, options: Bools, signal: Signal) -> "LinearModel":
        """With some options advised to nobody."""
        return self.asking(np.where(options, np.inf, 0.0), signal)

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
            least = margin[rows] - self.critical * np.sqrt(variance)
            if self.allowance is not None and gate.allowed[option]:
                why[rows[least <= self.allowance[option]]] = Why.SIGNAL
            why[rows[least <= 0]] = Why.NO_EVIDENCE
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
    p_value = _any_effect(problem, psi, influence, h)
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
    effects = with_reference(h @ psi.T)
    groups = _clear_groups(problem, *model.judge(sample.x, effects, problem.gate))
    model = replace(model, groups=groups, p_value=p_value)
    if problem.gate.confidence:  # no guard can judge an option that is clear for nobody here
        model = model.without(~groups.clear, Signal.CHANCE)
    return Learned(model, effects)


def _any_effect(problem: Problem, psi: Floats, influence: Floats, h: Floats) -> float:
    """Each patient's interval is one more chance of a false finding, so the formula is also tested
    as a whole: by its mean effect and by all its coefficients, each at half the error rate."""
    net, units = psi.copy(), len(influence)
    net[:, 0] -= (problem.gate.cost - problem.gate.cost[0])[1:]
    mean = np.kron(np.eye(len(psi)), h[problem.supported].mean(axis=0))
    found = [1.0]
    for pick in (mean, np.eye(psi.size)):
        value, scores = pick @ net.ravel(), influence @ pick.T
        covariance = scores.T @ scores
        rank = int(np.linalg.matrix_rank(covariance, hermitian=True, rtol=1e-10))
        if 0 < rank < units:  # Hotelling's test
            squares = value @ np.linalg.pinv(covariance, 1e-10, hermitian=True) @ value
            found.append(2 * fdtrc(rank, units - rank, squares * (units - rank) / units / rank))
    return float(min(found))


def _clear_groups(problem: Problem, choice: Ints, why: Ints) -> Groups:
    """Their effects flatter the formula, which chose them. They serve the guards."""
    clear, options = problem.supported & (why == Why.ADVISED), range(problem.sample.n_options)
    groups = Groups.joined(
        [problem.measure(np.flatnonzero(clear & (choice == k)), k) for k in options]
    )
    return replace(groups, why=np.where(groups.counts.any(axis=1), Why.ADVISED, Why.NO_EVIDENCE))


def fit_qlearning(problem: Problem) -> Learned:
    """By ordinary least squares."""
    return _solve(problem, np.ones(len(problem.sample)), problem.sample.given)


def fit_dwols(problem: Problem) -> Learned:
    """Overlap weights, which for two options are |A - e|."""
    given, inverse = problem.sample.given, 1 / problem.propensity
    return _solve(problem, (given * inverse).sum(axis=1) / inverse.sum(axis=1), given)


def fit_gestimation(problem: Problem) -> Learned:
    """With A - e as the instrument for A."""
    return _solve(problem, np.ones(len(problem.sample)), problem.sample.given - problem.propensity)
