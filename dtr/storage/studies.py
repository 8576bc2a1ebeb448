"""A study as JSON: all that is needed to repeat an analysis, other than the patients.

Version 3, the first: `format`, `version`, `release`, `layout` and `protocols` (each as in its own
file), `settings`, `tables` (a digest of each), `cohort` (a digest of what was analysed),
`simulated`, and `variants` (how many analyses were tried on the way to this one).
"""

import json
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

from dtr.arguments import instance_of
from dtr.cohort.cohort import Cohort
from dtr.cohort.layout import Layout
from dtr.errors import DataError, DataWarning, Note
from dtr.protocol.protocol import Protocol
from dtr.regime.settings import Settings
from dtr.storage.layouts import layout_from_json, layout_to_json
from dtr.storage.protocols import protocol_from_json, protocol_to_json
from dtr.tables.frames import Tables
from dtr.tables.limits import Limits
from dtr.version import VERSION

STUDY_VERSION = 3
_REMEDY = "Save the study again from the Export page, or with Analysis.save."


@dataclass(frozen=True)
class Study:
    """What a saved study holds."""

    layout: Layout
    settings: Settings
    protocols: tuple[Protocol, ...]
    variants: int
    tables: tuple[str, ...]
    cohort: str
    simulated: bool
    release: str = VERSION

    @classmethod
    def of(
        cls, cohort: Cohort, settings: Settings, protocols: Sequence[Protocol], variants: int
    ) -> "Study":
        """Of this cohort, it keeps only the layout and the digests."""
        digests = (cohort.table_digests, cohort.key, cohort.simulated)
        return cls(cohort.layout, settings, tuple(protocols), variants, *digests)

    def read(self, tables: Tables, limits: Limits) -> Cohort:
        """These tables under its layout, for `Analysis.load`, whose caller is warned of changes."""
        cohort = Cohort.from_table(tables, self.layout, limits=limits)
        for note in self.changes(cohort):
            warnings.warn(note, DataWarning, stacklevel=3)
        return cohort

    def labelled(self, cohort: Cohort) -> Cohort:
        """A table cannot say that its patients are simulated, but the study of them can."""
        own = self.simulated and cohort.key == self.cohort
        return replace(cohort, simulated=True) if own else cohort

    def changes(self, cohort: Cohort) -> list[Note]:
        """Why the results on this cohort may not be those that were saved."""
        found, theirs = [], cohort.table_digests
        new = [str(k) for k, digest in enumerate(theirs, 1) if digest not in self.tables]
        if cohort.key != self.cohort:
            cause = "These are not the tables that the study was saved with"
            if sorted(theirs) == sorted(self.tables):
                cause = "The tables are the study's own, but they now give another cohort"
            elif 0 < len(new) < len(theirs):
                cause += f" (table {', '.join(new)} of {len(theirs)} differs)"
            found.append(f"{cause}. Its layout and settings were used, but the results are new.")
        elif new and self.tables:
            found.append(
                "These tables differ from those that the study was saved with, but in nothing "
                "that it reads, so the results are the same."
            )
        if self.release != VERSION:
            found.append(
                f"The study was saved by dtr {self.release}, and this is {VERSION}. Where a "
                "method has changed since, so will the results."
            )
        return [Note(text, kind="study") for text in found]


def checked_protocols(protocols: Sequence[Protocol]) -> list[Protocol]:
    """From the argument of a public call."""
    if not isinstance(protocols, list | tuple):
        raise DataError("protocols must be a list of dtr.Protocol, such as [protocol].")
    return [instance_of("Each of protocols", own, Protocol) for own in protocols]


def study_to_json(study: Study) -> str:
    """The study in the current version."""
    fields = {"format": "dtr-study", "version": STUDY_VERSION} | vars(study)
    fields["layout"] = json.loads(layout_to_json(study.layout))
    fields["settings"] = vars(study.settings)
    fields["protocols"] = [json.loads(protocol_to_json(own)) for own in study.protocols]
    return json.dumps(fields, indent=2, ensure_ascii=False) + "\n"


def study_from_json(text: str | bytes) -> Study:
    """Anything else raises `DataError`."""
    try:
        fields = json.loads(text)
        kind, version = fields.pop("format"), int(fields.pop("version"))
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError, OverflowError):
        kind = None
    if kind != "dtr-study":
        raise DataError(f"This is not a saved study. {_REMEDY}")
    if version > STUDY_VERSION:
        raise DataError(f"The study has format {version}, from a newer release. Upgrade dtr.")
    plain = {"variants": int, "tables": list, "cohort": str, "simulated": bool, "release": str}
    for name, wanted in (plain | {"layout": dict, "settings": dict, "protocols": list}).items():
        if type(fields.get(name)) is not wanted or (name == "variants" and fields[name] < 1):
            raise DataError(f"The study is damaged ({name}). {_REMEDY}")
    if unknown := set(fields["settings"]) - set(vars(Settings())):
        raise DataError(f"The study is damaged (there is no setting {min(unknown)!r}). {_REMEDY}")
    fields["tables"] = tuple(map(str, fields["tables"]))
    return Study(
        layout=layout_from_json(json.dumps(fields["layout"])),
        settings=Settings(**fields["settings"]),
        protocols=tuple(protocol_from_json(json.dumps(own)) for own in fields["protocols"]),
        **{name: fields[name] for name in plain},
    )
