"""No future in the past: when a formula's value is known, from the roles of its parts."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from dtr.cohort.layout import (
    Layout,
    Long,
    Survival,
    Wide,
    further_columns,
    outcome_columns,
    treatment_columns,
)
from dtr.cohort.prepare.derive import Formula, Formulas, parts_of
from dtr.cohort.schema import Schema
from dtr.cohort.screening.leaks import Flag, named_as_late
from dtr.errors import Argument, DataError, Note, Remedy
from dtr.tables.names import find_column, folded, quoted


class KnownWhen:
    """The layout's names are those of the header."""

    def __init__(self, layout: Layout, formulas: Formulas, header: Sequence[str]) -> None:
        self.header = header
        self.layout, self.formulas, self.notes = layout, formulas, formulas.notes

    @cached_property
    def repeated(self) -> str | None:
        """The outcome's column, if it is measured again and again, and so has a past."""
        layout = self.layout
        measured = isinstance(layout, Long) and layout.outcome_from
        return outcome_columns(layout)[0] if measured else None

    @cached_property
    def future(self) -> dict[str, str]:
        """The columns that no decision may see, each with what it is."""
        layout, found = self.layout, dict[str, str]()
        for name in (*outcome_columns(layout), *further_columns(layout)):
            if name not in (self.repeated, getattr(layout, "time", None)):
                found[name] = "an outcome"
                if part := self._sole_part(name):
                    found[part] = f"what the outcome {quoted([name])} is made from"
        if isinstance(layout.outcome, Survival) and layout.outcome.time in found:
            found[layout.outcome.time] = "the length of follow-up"
        if isinstance(layout, Wide) and layout.started_at:
            found[layout.started_at] = "when the treatment began"
        if isinstance(layout, Long) and layout.time_end:
            found[find_column(list(self.formulas.kinds), layout.time_end) or ""] = "the end of care"
        return found

    @cached_property
    def treatments(self) -> dict[str, int]:
        """The step of each treatment's column, and of the one column that it may be made from."""
        named = enumerate(treatment_columns(self.layout), 1)
        found = {own: k for k, name in named for own in (self._sole_part(name), name) if own}
        return {name: k for name, k in found.items() if name != getattr(self.layout, "time", None)}

    def _sole_part(self, name: str) -> str | None:
        """The one column of the file that a derived one is, in another form."""
        parts = self.formulas.parts_of(name) - set(self.formulas.trees)
        return parts.pop() if len(parts) == 1 else None

    def _behind(self, formula: Formula) -> set[str]:
        return {own for name in formula.columns for own in (name, *self.formulas.parts_of(name))}

    def with_derived_roles(self) -> Layout:
        """A derived column is known when the last of its parts is, and is as hidden as any."""
        layout, parts = self.layout, self.formulas.parts_of
        hidden = [name for name in self.formulas.trees if parts(name) & {*layout.adjust_only}]
        changes = self._long_roles(layout) if isinstance(layout, Long) else self._wide_roles(layout)
        found = replace(layout, **changes)
        covariates = self._covariates(found)
        hidden = [name for name in hidden if name in covariates and name not in layout.adjust_only]
        for name in (
            *outcome_columns(layout),
            *further_columns(layout),
            *treatment_columns(layout),
        ):
            doubtful = parts(name) & covariates - {*found.after_treatment, *found.keep}
            if doubtful and not self.formulas.trained:
                self.notes.append(_parts_are_covariates(name, sorted(doubtful), layout))
        return replace(found, adjust_only=[*layout.adjust_only, *hidden])

    def _covariates(self, layout: Layout) -> set[str]:
        """Of the columns that formulas read or make, those that the models may see."""
        if isinstance(layout, Wide):
            found = {name for names in (layout.baseline, *layout.covariates) for name in names}
        else:
            found = {n for n, kind in self.formulas.kinds.items() if kind != "date"} & {
                *self.header
            }
            found -= {layout.time, layout.treatment, *layout.ignore}
        apart = (layout.id, layout.cluster, layout.weight, *outcome_columns(layout))
        return found - {*apart, *further_columns(layout)}

    def _long_roles(self, layout: Long) -> dict[str, Any]:
        covariates, parts = self._covariates(layout), self.formulas.parts_of
        late = {*layout.after_treatment, *self.treatments, self.repeated}
        ignored, delayed = [], []
        for name in sorted(covariates):
            if seen := sorted({name, *parts(name)} & set(self.future)):
                ignored.append(name)
                self._note(f"{self._because(name, seen[0])}, so it is not a covariate.")
            elif name not in layout.after_treatment and {name, *parts(name, ["previous"])} & late:
                delayed.append(name)
                self._note(
                    f"{quoted([name])} is known only after a step's treatment, so it counts from "
                    "the next step."
                )
        return {
            "ignore": [*layout.ignore, *ignored],
            "after_treatment": [*layout.after_treatment, *delayed],
        }

    def _wide_roles(self, layout: Wide) -> dict[str, Any]:
        covariates, homes = self._covariates(layout) - {layout.started_at}, self._homes(layout)
        blocks: list[list[str]] = [[] for _ in range(len(layout.treatments) + 1)]
        moved = set()
        for listed, names in enumerate((layout.baseline, *layout.covariates)):
            for name in names:
                behind = sorted({name, *self.formulas.parts_of(name)})
                last = max(behind, key=lambda own: homes.get(own, 0))
                # Baseline and the first step are known at the same time.
                stated = max(listed, 1) + (name in layout.after_treatment)
                if name in covariates and (seen := [own for own in behind if own in self.future]):
                    self._note(f"{self._because(name, seen[0])}, so it is not a covariate.")
                elif name not in covariates or (home := homes.get(last, 0)) <= stated:
                    blocks[listed].append(name)
                else:
                    moved.add(name)
                    use = "is not used" if home >= len(blocks) else f"counts from step {home}"
                    source = f"is made from {quoted([last])}, which " * (last != name)
                    self._note(f"{quoted([name])} {source}is known only later, so it {use}.")
                    if home < len(blocks):
                        blocks[home].append(name)
        late = [name for name in layout.after_treatment if name not in moved]
        return {"baseline": blocks[0], "covariates": blocks[1:], "after_treatment": late}

    def _homes(self, layout: Wide) -> dict[str, int]:
        """The first step whose decision knows each column; 0 for baseline."""
        listed = enumerate((layout.baseline, *layout.covariates))
        homes = {name: k for k, names in listed for name in names}
        homes |= {name: max(homes.get(name, 0), 1) + 1 for name in layout.after_treatment}
        return homes | {name: max(k + 1, homes.get(name, 0)) for name, k in self.treatments.items()}

    def _because(self, name: str, seen: str) -> str:
        source = f"is made from {quoted([seen])}, which " * (seen != name)
        return f"{quoted([name])} {source}is {self.future[seen]}"

    def _note(self, text: str) -> None:
        if not self.formulas.trained:
            self.notes.append(text)

    def reads_treatment(self, criterion: Formula) -> bool:
        """Such a criterion chooses the arms to compare, and says nothing of a new patient."""
        return bool(self._behind(criterion) & set(self.treatments))

    def check(self, criterion: Formula) -> None:
        """Refuse a criterion that reads the future, and flag one that may."""
        layout, read, later = self.layout, sorted(self._behind(criterion)), dict(self.future)
        later |= dict.fromkeys(layout.after_treatment, "measured after the treatment")
        if isinstance(layout, Wide):
            homes = self._homes(layout)
            later |= {n: f"known only at step {k}" for n, k in homes.items() if k > 1} | later
            later |= {name: f"the treatment at step {k}" for name, k in self.treatments.items()}
        waited_for = isinstance(layout, Wide) and layout.started_at
        first = {name for name, k in self.treatments.items() if k == 1 and not waited_for}
        if seen := [name for name in read if name in later and name not in first]:
            raise DataError(
                Note(
                    f"The criterion {criterion.text} reads {quoted(seen[:1])}, which is "
                    f"{later[seen[0]]}. Choosing patients by what came after the first decision "
                    "can create an effect or hide one. Use only what was known by then (",
                    Argument("eligible"),
                    ").",
                    kind="future",
                    columns=seen[:1],
                )
            )
        kept = {folded(name) for name in layout.keep}
        for name in read:
            if folded(name) not in kept and name not in first and (why := self._doubt(name)):
                self.notes.append(_may_leak(criterion.text, name, why))

    def _doubt(self, name: str) -> str:
        """Why a column with no role that says so may still have been recorded later."""
        layout = self.layout
        outcomes = (*outcome_columns(layout), *further_columns(layout))
        if name == self.repeated or any(name in self.formulas.parts_of(own) for own in outcomes):
            return "The outcome is made from it"
        if named_as_late(name):
            return "Its name suggests something known only at the end of care"
        design = (layout.id, layout.cluster, layout.weight, getattr(layout, "time_zero", None))
        if isinstance(layout, Wide):
            unplaced = name not in self._homes(layout)
        else:
            unplaced = name in layout.ignore
        if (
            unplaced
            and name not in self.formulas.trees
            and not find_column([*filter(None, design)], name)
        ):
            return "It is no covariate, so nothing says when it was recorded"
        return ""


def _may_leak(criterion: str, column: str, why: str) -> Note:
    """The flag on a criterion. `why` is a sentence about the column, without its full stop."""
    return Note(
        f"The criterion {criterion} reads {quoted([column])}. {why}. If it was not known at the "
        "first decision, remove the criterion: choosing patients by what came later can create "
        "an effect or hide one.",
        kind="future",
        columns=[column],
        remedies=[Remedy("It was known beforehand", {"keep": [column]})],
    )


def inherited_flags(
    schema: Schema, sources: Mapping[str, Sequence[str]], flags: Sequence[Flag], kept: set[str]
) -> Iterator[Flag]:
    """A derived variable is as doubtful as any of its parts, even one that was left out."""
    flagged = {name: flag for flag in flags if flag.kind != "id" for name in sources[flag.variable]}
    for name in schema.variables if schema.derived else ():
        parts = sorted({p for own in sources[name] for p in parts_of(own, schema.derived_trees)})
        unseen = [part for part in parts if not any(part in own for own in sources.values())]
        made = f"{quoted([name])} is made from"
        if leak := next((part for part in parts if part in flagged), None):
            yield Flag(
                name, flagged[leak].kind, f"{made} {quoted([leak])}. {flagged[leak].message}"
            )
        elif late := [part for part in unseen if named_as_late(part) and folded(part) not in kept]:
            yield Flag(
                name,
                "name",
                f"{made} {quoted(late)}, whose name suggests something known only at the end of "
                "care. Leave it out unless it was known before each decision.",
            )


def _parts_are_covariates(name: str, parts: list[str], layout: Layout) -> Note:
    remedies = [Remedy("They were known beforehand", {"keep": parts})]
    if isinstance(layout, Long):
        remedies.insert(0, Remedy("Leave them out", {"ignore": parts}))
    return Note(
        f"{quoted([name])} is made from {quoted(parts)}, which the models also see as "
        "covariates. Leave out any that was not known before each decision.",
        kind="future",
        columns=parts,
        remedies=remedies,
    )
