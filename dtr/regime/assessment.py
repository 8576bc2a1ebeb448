"""What testing on held-out patients showed, in the form that travels with a regime."""

from collections.abc import Callable
from dataclasses import dataclass

from dtr.regime.checklist import Checklist


@dataclass(frozen=True)
class OtherGain:
    """The rules' gain on a further outcome, in its own units. A harm is negative."""

    name: str  # its key in `Schema.others`
    gain: float
    lower: float
    upper: float


@dataclass(frozen=True, kw_only=True)
class Assessment:
    """The fields mean what those of a `Comparison` do."""

    verdict: str
    tone: str
    gain: float
    lower: float
    upper: float
    reason: str | None = None
    warnings: tuple[str, ...] = ()
    others: tuple[OtherGain, ...] = ()
    agreement: float | None = None  # the share of decisions in which the tested rules agree
    cautions: tuple[str, ...] = ()  # the checks that give cause for doubt
    withstood: float | None = None  # the unrecorded severity that a clear gain passed
    checklists: tuple[Checklist | None, ...] = ()  # for each rule, its support check on paper


class Deferred:
    """Tests a regime when first called, and then lets go of the patients."""

    def __init__(self, assess: Callable[[], Assessment]) -> None:
        self._found: Assessment | Callable[[], Assessment] = assess

    def __call__(self) -> Assessment:
        found = self._found
        self._found = found = found() if callable(found) else found
        return found
