"""The protocol that a user is working on."""

from dataclasses import dataclass, field, replace

from dtr.cohort.cohort import Cohort
from dtr.errors import DataError
from dtr.protocol.bound import bind
from dtr.protocol.protocol import Protocol, TypedRule
from dtr.ui.session.state import workspace


@dataclass
class Draft:
    """The rules so far, and what the editor is doing with them."""

    turn: int  # of the workspace, when it was last looked at
    written: Protocol = field(default_factory=Protocol)  # where the sliders start from
    current: Protocol = field(default_factory=Protocol)  # with the sliders' thresholds
    revision: int = 0  # in the widgets' keys, so that they start afresh after an edit
    editing: int | None = 0  # the place of the rule in the editor; past the last for a new one
    rows: int = 1  # of conditions in the editor

    def write(self, protocol: Protocol) -> None:
        self.written = self.current = protocol
        self.revision += 1
        self.edit(0 if protocol == Protocol() else None)

    def edit(self, place: int | None) -> None:
        known = place is not None and place < len(self.current.rules)
        self.editing, self.rows = place, len(self.current.rules[place or 0][0]) if known else 1

    def splice(self, start: int, end: int, *rules: TypedRule) -> None:
        """Put these rules in the place of those from `start` to before `end`."""
        own = self.current.rules
        spliced = [*own[:start], *rules, *own[end:]]
        self.write(replace(self.current, rules=spliced) if spliced else Protocol())


def fault(protocol: Protocol, cohort: Cohort, checked: bool = True) -> str | None:
    """Why the protocol cannot be applied to this cohort, if it cannot."""
    try:
        bind(protocol, cohort.schema, cohort.layout, checked)
    except DataError as error:
        return str(error)
    return None


def open_draft(cohort: Cohort) -> Draft:
    """A protocol outlives a change of data if it can be read against the new, and so be tested."""
    draft: Draft = workspace().choices.setdefault("protocol", Draft(workspace().turn))
    if draft.turn != workspace().turn:
        draft.turn = workspace().turn
        draft.write(Protocol() if fault(draft.current, cohort, False) else draft.current)
    return draft
