"""Each pair of features works together from table to export, or is refused by name."""

from functools import cache
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest

import dtr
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


def pairs(*factors):
    """A few rows of the factors' levels, among which each two levels meet."""

    def met(row):
        return set(combinations(enumerate(row), 2))

    rows, chosen = list(product(*factors)), []
    wanted = set().union(*map(met, rows))
    while wanted:
        chosen.append(max(rows, key=lambda row: len(met(row) & wanted)))
        wanted -= met(chosen[-1])
    return chosen


@pytest.mark.parametrize(
    ("name", "outcome", "options", "clustered", "shared"),
    pairs(METHODS, OUTCOMES, (2, 3), (False, True), (False, True)),
)
def test_each_method_works_with_each_design(name, outcome, options, clustered, shared):
    table, cohort, work = study(outcome, options, clustered)
    settings = dtr.Settings(method=name, shared=shared, trees=12, repeats=1)
    analysis = dtr.Analysis(cohort, settings).under(work)
    if name == "econml" and (clustered or shared):
        with pytest.raises(dtr.DataError, match=r"'econml' cannot .*(cluster|shared)"):
            analysis.compare()
        return
    regime, result = analysis.regime, analysis.compare()
    advice = regime.recommend(table)
    assert advice["effect"].notna().any() and result.verdict != "worse"
    low, high = cohort.schema.outcome.bounds
    assert low <= result.learned.lower < result.learned.upper <= high
    if METHODS[name].saveable:
        regime = dtr.load(regime.to_bytes())
        assert regime.recommend(table).equals(advice)
    else:
        with pytest.raises(dtr.DataError, match=f"'{name}' cannot be saved"):
            regime.to_bytes()
    assert all(regime.export(form) for form in ("sentences", "csv", "sql", "python"))


def everything(shape, outcome, options, n=1600):
    """Decisions at their own times, with sites, dates, criteria, a derived marker, a harm and a
    negative control, all at once. The last option helps where the marker is high."""
    random = np.random.default_rng(1)
    high, low = random.uniform(1, 3, (2, n)).round(1)
    start, drug = random.uniform(0, 6, n).round(2), random.integers(1, options, n)
    treated = random.random(n) < 0.6
    health = 1.5 * treated * (drug == options - 1) * np.where(high / low > 1, 1, -1)
    death, lost = 6 + random.exponential(15 * np.exp(health)), random.uniform(10, 80, n)
    entered = pd.Timestamp("2020-01-01") + pd.to_timedelta(random.integers(900, size=n), "D")
    table = pd.DataFrame({"id": range(n), "high": high, "low": low, "entered": entered})
    table = table.assign(
        age=random.integers(12, 90, n),
        site=np.arange(n) % 40,
        void=1 * (np.arange(n) % 50 == 7),
        bleed=1 * (random.random(n) < 0.05 + 0.1 * treated),
        fracture=1 * (random.random(n) < 0.2),
    )
    own = {"outcome": dtr.Ordered("grade")}
    if outcome == "survival":
        table = table.assign(days=np.minimum(death, lost).round(1), died=1 * (death < lost))
        own = {"outcome": dtr.Survival("days", "died", horizon=30)}
    else:
        table["grade"] = np.digitize(health + random.normal(size=n), [-1, 0, 1])
    own |= {
        "rows": ["void == 0"],
        "derive": {"marker": "high / low"},
        "eligible": ["age >= 18"],
        "other_outcomes": {"bleed": "lower"},
        "negative_controls": ["fracture"],
        "cluster": "site",
        "window": 3,
    }
    if shape == "wide":
        table = table.assign(drug=drug * treated, wait=np.where(treated, start, np.nan))
        baseline = ["high", "low", "marker", "age"]
        return table, dtr.Wide(["drug"], [[]], baseline, id="id", started_at="wait", **own)
    rows = [table.assign(day=day, drug=drug * (treated & (start <= day))) for day in range(7)]
    return pd.concat(rows), dtr.Long("id", "day", "drug", ignore=["void"], **own)


@pytest.mark.parametrize(
    ("shape", "outcome", "options", "shared"),
    pairs(("long", "wide"), ("survival", "ordered"), (2, 3), (False, True)),
)
def test_a_study_with_every_feature_at_once_goes_from_table_to_report(
    shape, outcome, options, shared, tmp_path
):
    table, layout = everything(shape, outcome, options)
    settings = dtr.Settings(shared=shared, trees=12, repeats=2, trade_off={"bleed": 0.1})
    analysis = dtr.Analysis(dtr.Cohort.from_table(table, layout), settings, threads=1)
    patients = table.drop_duplicates("id").query("void == 0")
    assert analysis.cohort.flow["remaining"].iloc[-1] == (patients["age"] >= 18).sum()
    result, advice = analysis.compare(), analysis.regime.recommend(table)
    assert result.gain > 0 and {"bleed", "fracture"} <= set(result.others)
    advised = advice.loc[advice["treat" if options == 2 else "option"].notna(), "id"]
    assert advised.isin(patients.query("age >= 18")["id"]).all() and advised.nunique() > 100

    regime = dtr.load(analysis.regime.to_bytes())
    assert regime.recommend(table).equals(advice)
    assert regime.assessment.verdict == result.verdict
    for form in ("sentences", "card", "json", "sql", "python", "calculator"):
        assert "bleed" in regime.export(form) and "age" in regime.export(form), form
    assert "fracture" in analysis.report()
    analysis.save(tmp_path / "study.json")
    again = dtr.Analysis.load(tmp_path / "study.json", table)
    assert (again.cohort.key, again.settings) == (analysis.cohort.key, settings)
