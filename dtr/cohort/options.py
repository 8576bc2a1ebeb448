"""The treatment's options, by the values that the user's table has for them."""

from dtr.cohort.columns import _canonical
from dtr.cohort.layout import Value
from dtr.cohort.schema import Schema
from dtr.errors import DataError
from dtr.tables.names import quoted


def option_values(schema: Schema) -> tuple[Value, ...]:
    """For each option, its value as the user's table has it: 1, "yes" or "Lev+5FU"."""
    texts = (schema.reading.untreated[0], schema.reading.treated[0])
    return tuple(int(text) if text.lstrip("-").isdigit() else text for text in texts)


def option_of(schema: Schema, value: Value, role: str) -> int:
    """The option that a value, or an arm's name, stands for. `role` says who asks."""
    reading, key = schema.reading, _canonical(value)
    for option, spellings in enumerate((reading.untreated, reading.treated)):
        if key in (*spellings, _canonical(schema.treatment.levels[option])):
            return option
    raise DataError(
        f"{role} names the treatment {quoted([value])}, which the data do not have. Use one of "
        f"{quoted(option_values(schema))}."
    )
