"""Every method, outcome, number of options, shared rule and cluster, from table to export."""

from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest

import dtr
from dtr.analysis.analysis import Analysis
from dtr.export.formats import FORMATS
from dtr.regime.methods import METHODS
from dtr.work import Memo, Work

OUTCOMES = {
    "number": {"outcome": "score"},
    "yes/no": {"outcome": "died", "higher_is_better": False},
    "mean survival": {"outcome": dtr.Survival("days", "died", horizon=20)},
    "survival": {"outcome": dtr.Survival("days", "died", horizon=20, measure="survival")},
    "free days": {"outcome": dtr.FreeDays("days", "died", horizon=28)},
}


@cache
def study(outcome, options, clustered, n=400):
    """The last option helps where the marker is high."""
    random = np.random.default_rng(0)
    marker, given = random.normal(size=(n, 2)).round(1), random.integers(0, options, (n, 2))
    health = ((given == options - 1) * np.sign(marker)).sum(axis=1)
    death, lost = 2 + random.exponential(20 * np.exp(health)), random.uniform(5, 80, n)
    facts = {"score": health + random.normal(size=n), "days": np.minimum(death, lost).round(1)}
    facts |= {"died": (death < lost) * 1, "site": np.arange(n) % 40, "id": np.arange(n)}
    table = pd.concat(
        pd.DataFrame({"day": t, "marker": marker[:, t], "drug": given[:, t], **facts})
        for t in (0, 1)
    )
    own = OUTCOMES[outcome]["outcome"]
    used = [own] if isinstance(own, str) else ["days", "died"]
    table = table[["id", "day", "marker", "drug", *used, *["site"] * clustered]]
    layout = dtr.Long(
        "id", "day", "drug", cluster="site" if clustered else None, **OUTCOMES[outcome]
    )
    return table, dtr.Cohort.from_table(table, layout), Work(threads=1, memo=Memo(2**27))


@pytest.mark.parametrize(
    ("outcome", "options", "clustered", "shared"),
    [*product(OUTCOMES, (2, 3), *[(False, True)] * 2)],
)
def test_each_combination_works_or_is_refused_by_name(outcome, options, clustered, shared):
    table, cohort, work = study(outcome, options, clustered)
    for name, method in METHODS.items():
        analysis = Analysis(cohort, dtr.Settings(method=name, shared=shared, trees=12))
        if name == "econml" and (clustered or shared):
            with pytest.raises(dtr.DataError, match=r"'econml' cannot .*(cluster|shared)"):
                analysis.fit(work)
            continue
        regime, result = analysis.fit(work).regime, analysis.comparison(work)
        advice = regime.recommend(table)
        assert advice["effect"].notna().any() and result.lower <= result.gain <= result.upper
        low, high = cohort.schema.outcome.bounds
        assert low <= result.learned.lower and result.learned.upper <= high
        if method.saveable:
            regime = dtr.load(regime.to_bytes())
            assert regime.recommend(table).equals(advice)
        else:
            with pytest.raises(dtr.DataError, match=f"'{name}' cannot be saved"):
                regime.to_bytes()
        assert all(FORMATS[form].write(regime) for form in ("sentences", "csv", "sql", "python"))
