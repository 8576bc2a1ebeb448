"""The treatment's options, by the values that the user's table has for them."""

import re
from bisect import bisect_left
from collections.abc import Sequence

from dtr.cohort.columns.codes import NO, YES, bare, canonical, number_of
from dtr.cohort.layout import Value
from dtr.cohort.schema import Reading, Schema
from dtr.errors import DataError
from dtr.tables.cells import number_text
from dtr.tables.names import quoted


def option_values(schema: Schema) -> tuple[Value, ...]:
    """For each option, its value as the user's table has it: 1, "yes" or "Lev+5FU"."""
    if schema.reading.values:
        return schema.reading.values
    shown = {canonical(level): level for level in schema.treatment.levels}
    keys = (spellings[0] for spellings in schema.reading.spellings)
    return tuple(int(key) if re.fullmatch("-?[0-9]+", key) else shown.get(key, key) for key in keys)


def option_of(schema: Schema, value: Value, role: str) -> int:
    """The option that a value, or an arm's name, stands for. `role` says who asks."""
    reading, key = schema.reading, canonical(value)
    found = {
        canonical(name): option
        for names in (schema.treatment.levels, option_values(schema))
        for option, name in enumerate(names)
    } | option_spellings(reading)
    if reading.cuts and re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", key):
        key = canonical(band_of(float(key), reading.cuts))
    elif isinstance(value, bool) and key not in found and schema.n_options == 2:
        return int(value)
    if key not in found:
        raise DataError(
            f"{role} names the treatment {quoted([value])}, which the data do not have. Use one of "
            f"{quoted(option_values(schema))}."
        )
    return found[key]


def option_spellings(reading: Reading) -> dict[str, int]:
    """The option of each canonical spelling. A yes/no column takes any spelling of yes and no."""
    found = {key: option for option, keys in enumerate(reading.spellings) for key in keys}
    found = {number: k for key, k in found.items() if (number := number_of(key))} | found
    meanings = [{bare(key) for key in keys} for keys in reading.spellings]
    if len(meanings) == 2:
        for yes in (1, 0):
            if meanings[yes] <= YES and meanings[1 - yes] <= NO:
                return dict.fromkeys(NO - {"-1"}, 1 - yes) | dict.fromkeys(YES, yes) | found
    return found


def band_of(dose: float, cuts: Sequence[float]) -> str:
    """The name of a dose's band. Each band includes the cut at which it ends."""
    k, texts = bisect_left(cuts, dose), [number_text(cut) for cut in cuts]
    if k == 0:
        return "none" if cuts[0] == 0 and dose == 0 else f"up to {texts[0]}"
    return f"over {texts[k - 1]}" + (f" up to {texts[k]}" if k < len(cuts) else "")
