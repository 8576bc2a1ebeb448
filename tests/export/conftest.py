from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import dtr
from tests.export import databases
from tests.export.regimes import untested


@pytest.fixture(scope="package")
def embedded():
    with databases.embedded() as found:
        yield found


@pytest.fixture(scope="package")
def servers():
    with databases.postgres() as first, databases.mariadb() as second:
        yield [first, second]


@pytest.fixture(params=["embedded", pytest.param("servers", marks=pytest.mark.slow)])
def real(request):
    """SQLite and DuckDB; then PostgreSQL and MariaDB."""
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="package")
def harmful():
    """A drug that helps those in shock, which is a derived column, and that makes anyone bleed."""
    random, n = np.random.default_rng(0), 2000
    table = pd.DataFrame(
        {"id": [f"secret{k}" for k in range(n)], "age": random.integers(18, 90, n)}
    )
    table["hr"], table["sbp"] = random.integers(60, 140, n), random.integers(70, 160, n)
    table["drug"] = random.integers(0, 2, n)
    effect = np.where(table["hr"] / table["sbp"] > 0.65, 2, -2)
    table["score"] = table["drug"] * effect + random.normal(size=n)
    for name, chance in (("bleed", 0.05 + 0.2 * table["drug"]), ("fracture", 0.2)):
        table[name] = (random.random(n) < chance).astype(int)
    layout = dtr.Wide(
        ["drug"],
        [["shock"]],
        outcome="score",
        id="id",
        derive={"shock": "hr / sbp"},
        eligible=["age >= 30"],
        other_outcomes={"bleed": "lower"},
        negative_controls=["fracture"],
    )
    cohort = replace(dtr.Cohort.from_table(table, layout), simulated=True)
    analysis = dtr.Analysis(cohort, dtr.Settings(repeats=1, trees=20), threads=1)
    analysis.table = table
    return analysis


@pytest.fixture(scope="package")
def dated():
    """A regime that splits on an age made from two dates, and its table."""
    random, n = np.random.default_rng(0), 1000
    admitted = pd.Timestamp("2019-12-01") + pd.to_timedelta(random.integers(0, 9000, n), "h")
    days, drug = random.integers(20 * 365, 90 * 365, n), random.integers(0, 2, n)
    born = admitted.normalize() - pd.to_timedelta(days, "D")
    score = drug * np.where(days > 55 * 365, 3, -3) + random.normal(size=n)
    table = pd.DataFrame({"born": born, "admitted": admitted, "drug": drug, "score": score})
    derive = {"age": "days(born, admitted) / 365.25"}
    layout = dtr.Wide(["drug"], [["age"]], outcome="score", derive=derive)
    return untested(dtr.Cohort.from_table(table, layout), max_depth=1), table
