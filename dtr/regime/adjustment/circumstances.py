"""When and where care was given. It is adjusted for, and read by no rule and no support check."""

import numpy as np

from dtr.arrays import Floats, Ints
from dtr.cohort.cohort import Cohort

# Of the treatment's variance. With less of it within sites, treatment is the site's policy, and
# the comparison stays between sites. Judged.
WITHIN_SITES = 0.1


def circumstances(cohort: Cohort, with_sites: bool, leaning: Floats | None = None) -> list[Floats]:
    """Columns to adjust for, each as patients by steps. `leaning` has such a matrix for each
    option: its log-odds by the patient's own record, or NaN."""
    found = [values for values in cohort.context.values() if not np.isnan(values).all()]
    if with_sites and not cohort.schema.randomised:
        given, sites = cohort.histories.treatments, list(cohort.groupings.values())
        if cohort.cluster is not None:
            sites.append(np.broadcast_to(cohort.cluster[:, None], given.shape))
        for site in sites:
            found += (habits := _habits(site, given, cohort.schema.n_options))
            if habits and leaning is not None:
                found += [_case_mix(site, own) for own in leaning[int(len(leaning) == 2) :]]
    return found


def _case_mix(site: Ints, leaning: Floats) -> Floats:
    """The mean leaning of the site's other patients at that step. The same share treated says more
    of a small site's habits if its other patients had little need of treatment."""
    found = np.full(leaning.shape, np.nan)
    for t in range(leaning.shape[1]):
        rows = np.flatnonzero(~np.isnan(leaning[:, t]) & (site[:, t] >= 0))
        own, values = site[rows, t], leaning[rows, t] - leaning[rows, t].sum() / max(len(rows), 1)
        others = np.maximum(np.bincount(own)[own] - 1, 1)
        found[rows, t] = (np.bincount(own, values)[own] - values) / others
    return found


def _habits(site: Ints, given: Floats, n_options: int) -> list[Floats]:
    """The share of each option at the patient's site (Mundlak's device), now and at earlier steps.

    The share includes the patient: given it, who got what no longer tells of the site (Arkhangelsky
    and Imbens, 2024). It is taken within a step, so it holds nothing of later treatment.
    """
    found = []
    for option in range(n_options == 2, n_options):
        share, size = np.full((2, *given.shape), np.nan)
        for t in range(given.shape[1]):
            rows = np.flatnonzero(~np.isnan(given[:, t]) & (site[:, t] >= 0))
            own, had = site[rows, t], given[rows, t] == option
            count = np.bincount(own)[own]
            mean, company = np.bincount(own, had)[own] / count, count > 1
            if company.any() and (had - mean)[company].var() > WITHIN_SITES * had[company].var():
                share[rows[company], t], size[rows, t] = mean[company], count
        if np.isnan(share).all():
            continue
        # A share of 0 or 1 settles the treatment, which no line in the share itself can follow.
        odds = np.log((share * size + 0.1) / ((1 - share) * size + 0.1))
        found += [share, odds]
        if given.shape[1] > 1:
            earlier = np.column_stack([np.full(len(share), np.nan), share[:, :-1]])
            seen = (~np.isnan(earlier)).cumsum(axis=1)
            total = np.nan_to_num(earlier).cumsum(axis=1)
            found += [earlier, total / np.where(seen > 0, seen, np.nan)]
    return found
