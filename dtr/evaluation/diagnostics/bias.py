"""Signs that a difference in the records is not the treatment's doing.

Each gives the reason why the data cannot tell, or None.
"""

from collections.abc import Collection, Mapping, Sequence

from scipy.special import ndtri

from dtr.cohort.cohort import Cohort
from dtr.errors import Note
from dtr.evaluation.value.worth import Severity, Worth
from dtr.learners.inference.evidence import Signal
from dtr.regime.guards import marker
from dtr.regime.stages import Stages

ADD_SEVERITY = "Add the measures of severity that clinicians act on, or test it in a trial."


def immortal_time(cohort: Cohort) -> Note | None:
    """The treated had to live long enough to be treated."""
    return cohort.immortal_time and Note(cohort.immortal_time, kind="immortal time")


def failed_controls(others: Mapping[str, Worth]) -> tuple[str, ...]:
    """The outcomes that the treatment cannot affect, yet seems to (Lipsitch and others, 2010).

    Biases can cancel in a gain, so the contrast is tested too. All the tests share one 5%.
    """
    tests = [
        (name, found)
        for name, other in others.items()
        for found in (other.estimate, other.contrast)
        if other.outcome.role == "negative control" and found
    ]
    critical = -ndtri(0.025 / max(len(tests), 1))
    return tuple({name: 0 for name, found in tests if abs(found.value) > critical * found.error})


def negative_control(cohort: Cohort, failed: Sequence[str]) -> Note | None:
    """One of the negative controls has failed."""
    if not failed:
        return None
    return Note(
        f"The treatment seems to change {cohort.schema.others[failed[0]].label}, a negative "
        "control that it cannot affect. So treated and untreated patients differ in something "
        f"that was not adjusted for. {ADD_SEVERITY}",
        kind="negative control",
        columns=failed,
    )


def marks_severity(stages: Stages) -> Note | None:
    """The records say so little that the treatment is their best sign of who is ill."""
    if (found := marker(stages)) is None:
        return None
    return Note(
        "Treated patients did worse, and the treatment predicts that better than all the records "
        f"together: it explains {found.treatment:.1%} of the differences in outcome, and they "
        f"explain {found.records:.1%}. It may only show who was ill, which the records do not. "
        f"{ADD_SEVERITY}",
        kind="marker",
    )


def removes_the_frail(
    cohort: Cohort, better: bool, others: Mapping[str, Worth], signals: Collection[Signal]
) -> Note | None:
    """What looks `better`, or would have been advised, raises deaths or missing outcomes."""
    raised = {other.outcome.role for other in others.values() if better and other.upper < 0}
    if "competing" in raised or Signal.COMPETING in signals:
        cause = "more patients have the competing event, and so can no longer have this one"
    elif "missing" in raised or Signal.NO_OUTCOME in signals:
        cause = "more patients end up with no outcome, and they may be those who did worst"
    else:
        return None
    remedy = [" ", cohort.composite] if cohort.composite else []
    return Note(f"Where the outcome looks better, {cause}.", *remedy, kind="death")


def unrecorded_severity(severity: Severity | None, silent: Worth | None = None) -> Note | None:
    """A clear gain or loss that does not withstand the assumed severity. For rules that are
    `silent`, and so have no gain, the same is asked of the contrast."""
    if severity is None:
        return None
    limit = severity.limit if silent is None else silent.crude.limit if silent.crude else 0.0
    if not 0 < limit <= severity.assumed:
        return None
    what = "between these rules and observed care" if silent is None else "between the arms"
    return Note(
        f"Adjusting for what was recorded shrank the difference {what}. If severity that was not "
        f"recorded shrank it by {limit:.0%} as much again, it would no longer be clear, and the "
        f"settings allow for {severity.assumed:.0%}. {ADD_SEVERITY}",
        kind="severity",
    )
