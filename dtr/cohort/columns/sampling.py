"""How the patients were sampled: in clusters, or with weights."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dtr.arrays import Floats, Ints
from dtr.cohort.columns.codes import canonical
from dtr.cohort.columns.outcome import Rows
from dtr.cohort.columns.values import is_number
from dtr.errors import DataError
from dtr.tables.cells import read_numbers
from dtr.tables.names import looks_like_id, quoted, words_of
from dtr.tables.table import Table

FEW_CLUSTERS = 10
SETTLES = 0.2  # the share of the treatment's variance that lies between sites
_IMPUTATION = re.compile(
    r"(imp|imputation|imputed|mi|mi m|mj|replicate|draw)( (no|nr|num|number|id))?"
)
_SITE = re.compile(
    r"\b(site|hospital|hosp|cent(re|er)|ward|clinic|practice|school|village|facility|institution|"
    r"inst|icu|unit|cluster|physician|doctor|surgeon|provider|region|district|community)( ?id| no| "
    r"number| code| name)?$"
)
_PERSON = re.compile(r"\b(person|patient|subject|individual|mother|family|household|unique ?pid)\b")


def read_clusters(table: Table, name: str, rows: Rows, outcome: Floats, notes: list[str]) -> Ints:
    """Each patient's cluster, numbered in the order of the patients."""
    cells = table.cells(name)
    same = pd.factorize(np.array([text.casefold() for text in cells.texts], object))[0]
    remedy = "Choose a column with one value a patient, such as the site where care began."
    own = rows.one_value(f"The cluster {quoted([name])}", cells.spread(same.astype(float)), remedy)
    if len(np.unique(own[~np.isnan(own)])) < 2:
        raise DataError(
            f"The cluster {quoted([name])} is the same for every patient, or blank. Choose another "
            "column, or none."
        )
    if (blank := np.isnan(own)).any():
        notes.append(
            f"{blank.sum():,} patients have no {quoted([name])}. Each is a cluster of their own."
        )
    cluster = pd.factorize(np.where(blank, -1 - np.arange(len(own)), own))[0].astype(np.int64)
    if _numbers_imputations(name, cluster, outcome):
        notes.append(
            f"The cluster {quoted([name])} looks like the number of an imputation. In stacked "
            "imputations the cluster is the person; otherwise each counts several times, and the "
            "intervals are far too narrow."
        )
    elif cluster.max() + 1 < FEW_CLUSTERS:
        notes.append(
            f"{quoted([name])} has only {cluster.max() + 1} clusters, so intervals will be wide."
        )
    return cluster


def _numbers_imputations(name: str, cluster: Ints, outcome: Floats) -> bool:
    """By its name, or because every cluster is a copy of the same patients."""
    if _IMPUTATION.fullmatch(" ".join(words_of(name))):
        return True
    sizes = np.bincount(cluster)
    if sizes.min() != sizes.max() or sizes[0] < 30:
        return False
    first, second = (np.sort(np.nan_to_num(outcome[cluster == k])) for k in (0, 1))
    if len(np.unique(first)) > 0.5 * len(first):
        return bool(np.isin(first, second).mean() > 0.7)
    return bool(np.ptp(np.bincount(cluster, np.nan_to_num(outcome))) < 1e-9)


def read_weights(table: Table, name: str, rows: Rows, notes: list[str]) -> Floats:
    if is_number(table[name]):
        values = table[name].to_numpy(float, na_value=np.nan)
    else:
        numbers = read_numbers(table.cells(name), ".")
        values = numbers.demand("Give each patient a weight above 0.")
    weight = rows.one_value(f"The weight {quoted([name])}", values, "Give each patient one weight.")
    if (wrong := ~((weight > 0) & (weight < 1e100))).any():
        raise DataError(
            f"The weight {quoted([name])} is blank, zero, negative or infinite for "
            f"{wrong.sum():,} patients, such as in row "
            f"{table.row(rows.source[wrong[rows.patient]].min()):,}. Give each a weight above 0, "
            "or remove those who should not count."
        )
    worth = weight.sum() ** 2 / (weight @ weight)
    if worth < 0.25 * len(weight):
        notes.append(
            f"The weights in {quoted([name])} are so uneven that the {len(weight):,} patients "
            f"carry the information of about {worth:,.0f}."
        )
    return weight


@dataclass(frozen=True)
class PossibleCluster:
    column: str
    reason: str
    pressing: bool  # without it the intervals are likely to be too narrow


def possible_clusters(
    table: Table, names: list[str], rows: Rows, treatments: Floats
) -> tuple[PossibleCluster, ...]:
    """Columns that look like a person with several stays, or like a site."""
    found = []
    for name in names:
        words = " ".join(words_of(name))
        person = looks_like_id(name) or bool(_PERSON.fullmatch(words))
        site = bool(_SITE.search(words))
        if not (person or site) and is_number(table[name]):
            continue
        cells = table.cells(name)
        if table.holds_dates(name):
            continue
        own = pd.Series(cells.codes[rows.source]).replace(-1, np.nan).groupby(rows.patient)
        group = own.first().to_numpy(float)
        if (own.min() < own.max()).any() or np.isnan(group).mean() > 0.2:
            continue
        n, k = int((~np.isnan(group)).sum()), len(np.unique(group[~np.isnan(group)]))
        coded = k > 50 and all(re.fullmatch(r"\D{0,8}[\d-]{3,}", canonical(t)) for t in cells.texts)
        if not site and (person or coded) and n / 20 <= k <= 0.95 * n and k >= FEW_CLUSTERS:
            reason = f"looks like a person with several stays: {n:,} patients share {k:,} values"
            found.append(PossibleCluster(name, reason, True))
        elif (3 if site else FEW_CLUSTERS) <= k <= n / 3 and _between(group, treatments) > SETTLES:
            reason = f"has {k:,} groups, which go far to settle the treatment"
            found.append(PossibleCluster(name, reason, True))
        elif site and FEW_CLUSTERS <= k <= n / 2:
            found.append(PossibleCluster(name, f"looks like {k:,} sites", False))
    return tuple(sorted(found, key=lambda cluster: (not cluster.pressing, cluster.column)))


def _between(group: Floats, treatments: Floats) -> float:
    """The share of the first treatment's variance that lies between the groups."""
    first = treatments[np.arange(len(treatments)), np.argmax(~np.isnan(treatments), axis=1)]
    known = ~np.isnan(first) & ~np.isnan(group)
    counts = pd.crosstab(group[known], first[known]).to_numpy(float)
    n, k = counts.sum(), len(counts)
    if n <= k or counts.shape[1] < 2:
        return 0.0
    within = n - (counts**2 / counts.sum(axis=1, keepdims=True)).sum()
    total = n - (counts.sum(axis=0) ** 2).sum() / n
    return float(1 - within / (n - k) / (total / (n - 1)))
