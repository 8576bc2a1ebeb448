"""The two scenarios of Blümlein, Persson and Feuerriegel (2022).

The paper leaves out the effect functions; these are the ones behind its tables. Below, x[t][j]
is covariate j + 1 at step t + 1, and k[t] is that step's category.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from dtr.arrays import Bools, Floats, Ints
from dtr.learners.regression.logistic import expit
from dtr.simulation.scenario import Result, categories
from dtr.simulation.ward import Chart, Ward

EFFECT_LIMIT = 200.0  # the ratios of scenario 2 have no mean unless they are clipped
_START = np.array([1, 3, -1.5, 9, -5, 10])
_DRIFT = np.array([0.5, 2, -0.5, -2, -0.5])
_X6_RATES = {1: (0.3, 0.2, 0.5), 2: (0.3, 0.4, 0.1, 0.1, 0.1)}
_K_RATES = ((0.3, 0.2, 0.5), (0.3, 0.2, 0.5), (0.3, 0.4, 0.3))


@dataclass
class _Course:
    c1: Floats
    c2: Floats
    x: list[Floats] = field(default_factory=list)
    k: list[Ints] = field(default_factory=list)
    a: list[Floats] = field(default_factory=list)


def _run(ward: Ward, random: np.random.Generator) -> _Course:
    n = ward.n
    course = _Course(random.normal(2, 1, n), random.normal(1, 1, n))
    ward.admit({"C1": course.c1, "C2": course.c2})
    for t in range(3):
        if t == 0:
            x: Floats = random.normal(_START[:, None], 1, (6, n))
        else:
            x = course.x[-1].copy()
            x[:5] += _DRIFT[:, None] * course.a[-1] + random.normal(0, 2, (5, n))
            x[5] += course.a[-1] * random.binomial(2, random.choice(_X6_RATES[t], n))
        k = random.binomial(3, random.choice(_K_RATES[t], n))
        course.x.append(x)
        course.k.append(k)
        usual = (random.random(n) < expit(-_reluctance(course, t))).astype(float)
        measured = {f"x{j + 1}": x[j] for j in range(6)}
        course.a.append(ward.decide({**measured, "k": categories(k, tuple("0123"))}, usual))
    return course


def _reluctance(course: _Course, t: int) -> Floats:
    """The log-odds against treatment."""
    c1, c2, x, k, a = course.c1, course.c2, course.x, course.k, course.a
    first, current = (0.5 * v[0] + v[1] + v[2] for v in (x[0], x[t]))
    if t == 0:
        return np.asarray(2 * c1 - c2 + first - (k[0] + 1))
    earlier, now = a[0] * (first + k[0] + 1), k[t] + 1 - current
    if t == 1:
        return np.asarray(2 * c1 - c2 + 3 * earlier + now)
    second = a[1] * (x[1][0] - x[1][1] - 2 * x[1][2] + k[1] + 1)
    return np.asarray(c1 + c2 + 2 * earlier + 4 * second + now)


@dataclass(frozen=True)
class Published:
    parts: Callable[[_Course], tuple[Floats, Floats]]  # the treatment-free part, and the effects

    def __call__(self, ward: Ward, random: np.random.Generator) -> Result:
        course = _run(ward, random)
        free, effects = self.parts(course)
        untreated, a = course.c1 + course.c2 + free, np.array(course.a)
        outcome = untreated + (a * effects).sum(axis=0) + random.normal(size=len(free))
        expected = untreated + (a * np.clip(effects, -EFFECT_LIMIT, EFFECT_LIMIT)).sum(axis=0)
        return Result(outcome, expected, effects.T)

    def oracle(self, chart: Chart) -> Bools:
        """Treat where the direct effect is positive. It ignores what that does to later steps."""
        course = _Course(chart["C1"], chart["C2"])
        for t in range(3):  # no effect reads a later step, so anything can stand in for those
            block = chart.blocks[min(t + 1, chart.step)]
            course.x.append(np.array([block[f"x{j + 1}"] for j in range(6)]))
            course.k.append(np.asarray(block["k"]).astype(int))
            course.a.append(chart.given[:, t] if t + 1 < chart.step else np.zeros(len(course.c1)))
        return np.asarray(self.parts(course)[1][chart.step - 1] > 0)


def _linear(course: _Course) -> tuple[Floats, Floats]:
    c1, c2, a = course.c1, course.c2, course.a
    (p1, p2, p3, _, p5, _), (q1, q2, q3, q4, q5, _), (x1, x2, x3, x4, _, _) = course.x
    k1, k2, k3 = (np.eye(4)[k].T for k in course.k)  # k2[3] is 1 where step 2's category is 3
    free = p1 + p2 + p3 + q1 + q2 - q3 + x1 + x2 - x3 + sum(course.k) + 3
    first = c1 - 5 * c2 + 0.5 * p2 + k1[0] * (p1 - 20 * p3) + k1[2] * p3 + (k1[3] - k1[1]) * p5
    second = -(
        c1 + c2 + 0.5 * q1 - 5 * q4 + 5 * k1[3] * q2 + 10 * k2[0] * q4 + k2[1] * q5
        - k1[0] * k2[2] * q2
        + a[0] * (p2 + k1[0] * (p1 - p3) - k1[1] * p2 - k1[2] * p3 + k1[3] * p1)
    )  # fmt: skip
    third = (
        c1 + c2 + k3[0] * (3 * x1 - 5 * (1 - k2[1]) * x4) + 5 * k3[1] * x4 - k2[2] * x2
        + k1[0] * k3[3] * x1
        + a[1] * (k2[3] * (x4 + q1) + k1[0] * q2 - q3 - k1[0] * k2[2] * q3 - k2[1] * q2
                  + k2[0] * q5)
    )  # fmt: skip
    return free, np.array([first, second, third])


def _nonlinear(course: _Course) -> tuple[Floats, Floats]:
    c1, c2, x, k = course.c1, course.c2, course.x, course.k
    (p1, p2, p3, p4, _, p6), (q1, _, q3, *_) = x[0], x[1]
    free = 5 + sum((level + 1) ** 2 for level in k) - 3 * np.sin(c2**2 + p1 - p2 + q3)
    free -= sum(3 * np.sin(v[0] - v[1] + v[2]) for v in x[1:])

    def later(t: int) -> Floats:
        (x1, x2, x3, *_), a = x[t], course.a[t - 1]
        return np.asarray(
            5 * (k[t] == 0) * c1**2 * np.cos(x1 + 5 * a)
            - 0.5 * x2 * x3
            + 0.2 * (k[t] == 3) * x1 * x3
            - 5 * (k[t] == 1) * q1 * np.cos(3 * c2 - 5 * a)
            + (k[t] == 2) * (x3 / x2 + 5 * a)
        )

    first = p6**2 - 5 * (k[0] != 2) * p2 * p4 + 5 * (k[0] == 1) * p3 / p2
    third = later(2) + 3 * (k[0] == 1) * p1 + 5 * (k[0] == 2) * p3 / p2
    return free, np.array([first, later(1), third])


LINEAR, NONLINEAR = Published(_linear), Published(_nonlinear)
