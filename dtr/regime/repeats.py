"""Over how many splits of the patients an answer is pooled.

The budget is of work and not of seconds, so that every computer gives the same result. Each count
is odd, unless the settings give one, and is 1 for the methods as published.
"""

from dtr.cohort.cohort import Cohort
from dtr.regime.settings import Settings

# The work of one split is counted in rows, and a step costs as much as STEP_WORK more. The budget
# was set by timing, so that 3,000 patients settle within ten times the wait for the first answer.
BUDGET, STEP_WORK, MOST_REPEATS = 64_000, 1500, 9
SMALL = 2000  # patients, or their rows: below this, the luck of one set of folds would show
FEWEST_SMALL = 5  # splits in the comparison of few patients, who may be dear through many steps
# A comparison may pool this many times the splits that the rules do. With 9 splits,
# the seed moved the gain of four small studies by a quarter of its error.
MORE_SPLITS = 3
# An unsteady answer may take this many budgets. Judged: that is some twenty seconds, and allows the
# splits that a trial of 19,000 needs when its effect lies at the edge of the gate.
UNSTEADY = 10


def for_rules(cohort: Cohort, settings: Settings) -> int:
    """The splits that the rules on the screen are learned from."""
    return _allowed(cohort, settings, 1, 1)


def for_comparison(cohort: Cohort, settings: Settings) -> int:
    """The splits with which a comparison begins."""
    fewest = FEWEST_SMALL if cohort.n_patients < SMALL else 1
    planned = _allowed(cohort, settings, 1, MORE_SPLITS)
    return max(planned, min(fewest, at_most(cohort, settings)))


def at_most(cohort: Cohort, settings: Settings) -> int:
    """The splits to which a comparison goes on, while its gain or contrast is unsteady."""
    return _allowed(cohort, settings, UNSTEADY, MORE_SPLITS)


def _allowed(cohort: Cohort, settings: Settings, budgets: int, reach: int) -> int:
    if settings.repeats or settings.as_published:
        return settings.repeats or 1
    work = int(cohort.histories.present.sum()) + STEP_WORK * cohort.n_steps
    return 1 + max(min(budgets * BUDGET // work - 1, reach * (MOST_REPEATS - 1)), 0) // 2 * 2
