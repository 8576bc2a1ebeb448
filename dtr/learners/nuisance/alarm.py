"""A search for an alarm on a summed score: points for each sign out of range, and a cut-off.

No few thresholds or products come near such an alarm, and a smooth link blurs its edge, which is
where treatment and outcome then go wrong together. So a target is fitted as lines plus a height
times expit(score), and the score's points and thresholds are moved until the edge is sharp.
"""

import numpy as np

from dtr.arrays import Bools, Floats
from dtr.learners.nuisance.shapes import Shape
from dtr.learners.regression.design import with_constant
from dtr.learners.regression.logistic import expit
from dtr.learners.regression.ridge import forward_selection

BANDS = 9  # steps in the additive fit, for each sign
LINK = 30.0  # residual variances that steps in the additive fit must explain, to start a search
CLEAR = 2.0  # residual variances that an alarm must explain in each target, for each parameter
CONFIRMED = 20.0  # those that it must explain in each target, on the third of rows set aside
RUN = 25  # similar rows that are set aside together
BLURRED = 0.15  # the largest share of rows on its edge; the splines follow a gentler one
CANDIDATES = 16  # thresholds first tried on each sign
MOST_POINTS = 32
POINT = 9.0  # squared z at which a threshold earns its points
STEEP = 6.0  # the standard deviation of a first, straight score
ROUNDS = 8
SWEEPS = 3
PENALTY = 0.02  # on the points, in residual variances: it keeps a perfect edge finite


def find_alarm(
    signs: Floats, terms: Floats, shapes: Floats, targets: Floats, bent: bool
) -> Shape | None:
    """The alarm's chance, from the signs and then the terms, if it explains much that `shapes`
    and a smooth function of an additive fit leave. The outcome is the last of the targets.

    `bent`: several signs bend their lines.
    """
    lines = with_constant(terms)  # kept by columns, which stack quickly
    shapes, targets = np.asfortranarray(shapes), np.asfortranarray(targets)
    additive = np.hstack([lines, _bands(signs)]) if bent else lines
    fitted = targets - _beyond(additive, targets)
    rivals, link = np.hstack([additive, shapes]), _bands(fitted)
    if not bent:  # a line bent gently, as every risk is, needs no alarm
        rivals = np.hstack([rivals, fitted**2, fitted**3])
    # Only what bears on both a treatment and the outcome can confound.
    hints = np.maximum(_explained(rivals, link, targets), 0)
    if np.sqrt(hints[:-1].max(initial=0) * hints[-1]) < LINK:
        return None
    # Treatment and outcome tell of one score, so the mix of them that shows it best is fitted.
    left = _beyond(np.hstack([additive, link]), targets)
    noise = left.T @ left + 1e-6 * len(left) * np.eye(left.shape[1])
    shown = _beyond(lines, targets) - left
    white = np.linalg.inv(np.linalg.cholesky(noise)).T
    mix = white @ np.linalg.eigh(white.T @ shown.T @ shown @ white)[1][:, -1]
    target = targets @ (mix * np.sign(mix[-1]) * np.sqrt(len(left)))
    known, x = np.hstack([rivals, link]), np.hstack([signs, terms])

    def shows(chance: Shape, rows: Bools) -> float:
        """In a treatment or in the outcome, whichever shows it less."""
        each = _explained(known[rows], chance(x[rows])[:, None], targets[rows])
        return float(min(each[:-1].max(), each[-1]))

    # So free a shape can learn by heart who had a rare treatment or outcome, and adjusting for it
    # would then invent an effect. It must first show in rows that it has not seen. Rows are set
    # aside in runs of similar ones, which keeps a patient's near copies together.
    unseen = np.lexsort(signs.T[::-1]).argsort() // RUN % 3 == 0
    trial, _ = _fitted(signs[~unseen], terms[~unseen], target[~unseen], bent)
    if shows(trial, unseen) < CONFIRMED:
        return None
    chance, size = _fitted(signs, terms, target, bent)
    clear = shows(chance, np.ones(len(x), bool)) > CLEAR * size
    return chance if clear and np.mean(np.abs(chance(x) - 0.5) < 0.4) < BLURRED else None


def _fitted(signs: Floats, terms: Floats, target: Floats, bent: bool) -> tuple[Shape, int]:
    """The best alarm's chance, and the number of its parameters."""
    tried = [_Alarm(signs, terms, target) for _ in range(1 + bent)]
    tried[0].start_from_line()
    alarm = min(tried, key=_Alarm.fit)
    cuts, points, width = alarm.cuts, alarm.points, signs.shape[1]

    def chance(x: Floats) -> Floats:
        return expit(points[0] + np.hstack([x[:, width:], _passed(x, cuts)]) @ points[1:])

    return chance, len(points)


def _beyond(columns: Floats, values: Floats) -> Floats:
    gram = columns.T @ columns + 1e-6 * np.eye(columns.shape[1])
    return (values.T - np.linalg.solve(gram, columns.T @ values).T @ columns.T).T


def _explained(known: Floats, more: Floats, targets: Floats) -> Floats:
    """What more columns explain of each target, in residual variances, less what chance would."""
    more, left = np.hsplit(_beyond(known, np.hstack([more, targets])), [more.shape[1]])
    after = _beyond(more, left).var(axis=0)
    return np.asarray(len(left) * (left.var(axis=0) - after) / (after + 1e-12) - more.shape[1])


def _bands(values: Floats) -> Floats:
    return _passed(values, _quantiles(values, BANDS))


def _quantiles(signs: Floats, count: int) -> list[tuple[int, float]]:
    shares = np.linspace(0.03, 0.97, count)
    known = (np.sort(own[~np.isnan(own)]) for own in signs.T)
    cuts = (own[np.ceil(shares * (len(own) - 1)).astype(int)] if len(own) else own for own in known)
    return [(j, float(cut)) for j, own in enumerate(cuts) for cut in np.unique(own)]


class _Alarm:
    """`signs` may earn points at thresholds, and `terms` in proportion. Lines through the terms
    are fitted beside the alarm."""

    def __init__(self, signs: Floats, terms: Floats, target: Floats) -> None:
        self._signs, self._target = signs, target
        self._terms = np.column_stack([np.ones(len(target)), terms])
        self._orders = [np.argsort(v, kind="stable")[: np.count_nonzero(v == v)] for v in signs.T]
        self._tried = _quantiles(signs, CANDIDATES)
        self.cuts: list[tuple[int, float]] = []
        self.points: Floats = np.zeros(self._terms.shape[1])
        self._height, self._left = 4 * float(target.std()), target

    def start_from_line(self) -> None:
        """A straight score cannot grow out of nothing, since the lines beside it take its place."""
        slopes = np.linalg.lstsq(self._terms, self._target, rcond=1e-9)[0]
        slopes *= STEEP / (self._terms @ slopes).std()
        score = self._terms @ slopes
        edges = np.quantile(score, np.linspace(0.03, 0.97, CANDIDATES))
        slopes[0] -= min(edges, key=lambda edge: self._settle(score - edge)[1].var())
        self.points = slopes
        self._height, self._left = self._settle(self._terms @ slopes)

    def fit(self) -> float:
        """Returns the variance that is left."""
        for _ in range(ROUNDS):
            before = self._left @ self._left
            self._select()
            for _ in range(SWEEPS):
                self._step()
                self._move()
            if self._left @ self._left > before * (1 - POINT / len(self._left)):
                break
        self._step()
        return float(self._left.var())

    def _features(self) -> Floats:
        return np.hstack([self._terms, _passed(self._signs, self.cuts)])

    def _select(self) -> None:
        """Choose the thresholds afresh, among the present ones and the first candidates."""
        chance = expit(self._features() @ self.points)
        lever = (self._height * chance * (1 - chance))[:, None]
        fixed = np.column_stack([self._terms, chance - 0.5, lever * self._features()])
        rows = np.column_stack([lever * _passed(self._signs, self._tried), fixed, self._left])
        rows = rows.astype(np.float32)
        p = len(self._tried)
        gram = (rows.T @ rows).astype(float)
        forced = range(p, len(gram) - 1)
        evidence = forward_selection(gram, p, len(gram) - 1, forced, len(rows), POINT)
        best = np.argsort(-evidence, kind="stable")[: MOST_POINTS - len(self.cuts)]
        added = [self._tried[k] for k in best if evidence[k]]
        self.cuts += added
        self.points = np.append(self.points, np.zeros(len(added)))

    def _settle(self, score: Floats) -> tuple[float, Floats]:
        """The best height for a score, and what it leaves of the target."""
        both = np.column_stack([self._terms, expit(score) - 0.5])
        gram = both.T @ both
        beta = np.linalg.solve(gram + 1e-6 * np.eye(len(gram)), both.T @ self._target)
        return float(beta[-1]) or self._height, self._target - both @ beta

    def _step(self) -> None:
        """A Gauss-Newton step for the points, halved while it overshoots."""
        features, k = self._features(), len(self.points)
        chance = expit(features @ self.points)
        lever = self._height * chance * (1 - chance)
        slopes = np.column_stack([features * lever[:, None], self._terms, chance - 0.5])
        price = PENALTY * float(self._left.var())
        penalty = np.append(np.full(k, price), np.full(slopes.shape[1] - k, 1e-6))
        gradient = slopes.T @ self._left
        gradient[:k] -= price * self.points
        step = np.linalg.solve(slopes.T @ slopes + np.diag(penalty), gradient)[:k]
        current = self._left @ self._left + price * self.points @ self.points
        for share in (1, 0.5, 0.25, 0.1):
            points = self.points + share * step
            height, left = self._settle(features @ points)
            if left @ left + price * points @ points < current:
                self.points, self._height, self._left = points, height, left
                return

    def _move(self) -> None:
        """Put each threshold where it fits best, given the others. Drop those that do nothing."""
        score, first = self._features() @ self.points, self._terms.shape[1]
        rest = self._left + self._height * expit(score)
        kept = np.ones(len(self.points), bool)
        for k, (j, cut) in enumerate(self.cuts):
            values, order, points = self._signs[:, j], self._orders[j], self.points[first + k]
            without = score - points * (values >= cut)
            off, on = ((rest - self._height * expit(s)) ** 2 for s in (without, without + points))
            gains = np.cumsum((off - on)[order[::-1]])[::-1]
            gains[1:][np.diff(values[order]) == 0] = -np.inf
            best = int(gains.argmax())
            self.cuts[k] = j, float(values[order[best]])
            kept[first + k] = gains[best] > self._left.var()
            score = without + kept[first + k] * points * (values >= self.cuts[k][1])
        self.cuts = [cut for cut, keep in zip(self.cuts, kept[first:], strict=True) if keep]
        self.points = self.points[kept]
        self._left = rest - self._height * expit(score)


def _passed(signs: Floats, cuts: list[tuple[int, float]]) -> Floats:
    columns, values = np.array([j for j, _ in cuts], int), [cut for _, cut in cuts]
    return (np.array(values) <= signs.T.take(columns, axis=0).T) * 1.0
