"""What a table shows while its layout is still being put together."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dtr.arrays import Bools, Floats
from dtr.cohort.columns.codes import suspect_codes
from dtr.cohort.columns.outcome import EVENT, Rows, read_status
from dtr.cohort.columns.sampling import PossibleCluster, possible_clusters
from dtr.cohort.columns.treatment import code_treatment, read_treatments
from dtr.cohort.columns.values import is_number, read_ids
from dtr.cohort.layout import Layout, Long, Survival
from dtr.cohort.reshape.grid import sorted_rows
from dtr.cohort.time.clock import Visits, on_one_clock
from dtr.cohort.time.survival import final_status
from dtr.errors import DataError
from dtr.tables.cells import cell_text
from dtr.tables.names import quoted
from dtr.tables.table import Table


@dataclass(frozen=True, eq=False)
class Observed:
    """Each patient's follow-up, whatever the horizon. A competing event has an infinite time."""

    time: Floats
    event: Bools
    unit: str


def observed_follow_up(table: Table, layout: Layout) -> Observed:
    """The follow-up of a survival outcome, from which a horizon can be proposed."""
    assert isinstance(layout.outcome, Survival)
    if isinstance(layout, Long):
        table, timed = sorted_rows(table, layout, layout.day_first, [])
        decided = table[layout.treatment].notna().to_numpy()[timed.source]
        visits = Visits(
            timed.ids, timed.source, timed.patient, 0 * timed.rank, decided, timed.times
        )
    else:
        each = np.arange(len(table))
        visits = Visits(each + 1, each, each, 0 * each, each >= 0, None)
    status, closing = final_status(read_status(table, layout, [])[visits.source], visits)
    time, _, unit = on_one_clock(table, visits, closing, status > 0, layout, [])
    if not (known := ~np.isnan(time)).any():
        raise DataError(f"{quoted([layout.outcome.time])} is blank. Choose another column.")
    return Observed(np.where(status > EVENT, np.inf, time)[known], (status == EVENT)[known], unit)


def treatment_columns(layout: Layout) -> list[str]:
    """The one column of a long table, or those of a wide one."""
    return [layout.treatment] if isinstance(layout, Long) else list(layout.treatments)


def option_counts(table: Table, layout: Layout) -> dict[tuple[str, ...], int]:
    """For each option, its values in the table, and how often it is there."""
    used = dict.fromkeys(treatment_columns(layout), np.ones(len(table), bool))
    reading, _ = read_treatments(table, used, layout, [])
    spelled: list[Counter[str]] = [Counter() for _ in reading.values]
    for name, rows in used.items():
        cells, coded = (
            table.cells(name),
            code_treatment(table, name, rows, reading, []),
        )
        for option, own in enumerate(spelled):
            counts = replace(cells, codes=cells.codes[coded == option]).counts()
            own.update(dict(zip(cells.texts, counts.tolist(), strict=True)))
    return {
        (cell_text(value),) if layout.dose_bands else tuple(sorted(+own)): own.total()
        for value, own in zip(reading.values, spelled, strict=True)
    }


def changes_within_patients(table: Table, id_: str, name: str) -> bool:
    """Whether some patient has two values in this column."""
    codes = pd.Series(table.cells(name).codes, table.frame.index).replace(-1, np.nan)
    return bool((codes.groupby(table[id_]).nunique() > 1).any())


def suspected_codes(table: Table, names: list[str]) -> dict[str, list[float]]:
    """By column, the extreme values that look like codes for unknown."""
    numbers = (name for name in names if is_number(table[name]))
    found = {name: suspect_codes(table[name].to_numpy(float, na_value=np.nan)) for name in numbers}
    return {name: codes for name, codes in found.items() if codes}


def cluster_candidates(
    table: Table, layout: Layout, names: list[str]
) -> tuple[PossibleCluster, ...]:
    """Those of the named columns that look like a site, or a person with several stays."""
    each, name = np.arange(len(table)), treatment_columns(layout)[0]
    if isinstance(layout, Long):
        table, timed = sorted_rows(table, layout, layout.day_first, [])
        rows: Rows = timed
    else:
        ids, patient = read_ids(table, layout.id, []) if layout.id else (each, each)
        rows = Rows(ids, np.argsort(patient), np.sort(patient))
    given = pd.Series(table.cells(name).codes[rows.source]).replace(-1, np.nan)
    first = given.groupby(rows.patient).first().to_numpy(float)
    return possible_clusters(table, names, rows, first[:, None])
