"""The parts of a saved regime that describe its data. `parts.py` says how keys are written."""

from dataclasses import dataclass
from typing import Any

from dtr.cohort import schema


@dataclass(frozen=True)
class Part:
    kind: Any
    keys: str

    @property
    def fields(self) -> dict[str, str]:
        """The class's field for each saved key."""
        return {key.split("=")[0]: key.split("=")[-1] for key in self.keys.split()}


SCHEMA_PARTS = {
    "schema": Part(
        schema.Schema,
        "variables blocks treatment outcome reading step_name randomised options_by others "
        "derived criteria kinds",
    ),
    "variable": Part(schema.Variable, "name label levels pooled fill adjust_only"),
    "fill": Part(schema.Fill, "constant slopes"),
    "outcome": Part(
        schema.Outcome, "label unit higher_is_better event kind horizon role levels scores"
    ),
    "reading": Part(
        schema.Reading,
        "treated untreated timing time_name times keys day_first columns options "
        "values unknown cuts window time_unit stop_name",
    ),
}
