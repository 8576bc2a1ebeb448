"""What whoever wires the rules into another system has to know."""

import textwrap
from collections.abc import Mapping

from dtr.export.document import printable
from dtr.export.inputs import asked_for
from dtr.export.spellings import Document
from dtr.present.style import words

_KINDS = {"text": "text", "date": "a date, as 2020-01-31 or 2020-01-31 14:30:00"}


def header(document: Document, mark: str, usage: list[str], names: Mapping[str, str]) -> list[str]:
    """Lines of comment, each begun by `mark`. `names` gives an input's column, if not its key."""
    meanings = "; ".join(f"{o['value']!r} is {o['name']}" for o in document["options"])
    lines = [*document["notices"], "", *usage]
    lines.append(f"Treatments are given as the training data had them: {meanings}.")
    if arms := document.get("arms"):
        lines.append(f"Treated means {arms['treated']}; untreated means {arms['untreated']}.")
    if document["takes_zero_and_one"]:
        lines.append("As an earlier treatment, 1 always means treated and 0 untreated.")
    lines.append(
        "Give each input in the units of the training data. Letter case and stray spaces do not "
        "matter, and a value that cannot be matched means usual care. Values outside the training "
        "range are not detected here."
    )
    if document["steps"][0]["step"] is None:
        seen = words.count(document["steps_seen"], "step")
        lines.append(f"One rule serves every step. The training data had only {seen}.")
    if document["carry_forward"]:
        lines.append("Where a value was not recorded at a step, give the patient's previous one.")
    for key, entry in asked_for(document).items():
        lines.append(f"Input {names.get(key, key)}: {entry['label']} ({_values(entry, document)})")
    wrapped = (part for line in lines for part in textwrap.wrap(printable(line), 96) or [""])
    return [f"{mark} {part}".rstrip() for part in wrapped]


def _values(entry: Document, document: Document) -> str:
    if entry.get("spellings") and entry["variable"] == document["treatment_variable"]:
        return "a treatment" + ", or missing if there was none yet" * ("if_missing" in entry)
    found = ", ".join(map(str, entry.get("levels", []))) or _KINDS.get(entry.get("kind", ""))
    derived = f"; work it out as {entry['derived_as']}" if "derived_as" in entry else ""
    return (found or "a number") + derived
