"""A ward in continuous time, where patients may die before a drug is started or stopped.

A marker of illness is charted every few hours and drives the risk of death, as does a frailty
that nobody records, so that many die early. Times are in hours.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

import dtr
from dtr.arrays import Floats

HORIZON, CHARTED = 72, 4  # the marker moves, and is charted, about every four hours
RISK = 1 / 80  # of death in an hour, for an average patient
ROLES = ("id", "hour", "drug", dtr.Survival("hours", "died", HORIZON))
Story = Literal["random", "worsening", "recovery"]


@dataclass(frozen=True)
class Waiting:
    """The drug is started at random, started when the marker worsens, or given from admission and
    stopped on recovery. While it runs, it multiplies the hazard of death by `ratio`."""

    story: Story
    ratio: float = 1.0
    n: int = 2000
    seed: int = 0
    censored: bool = False  # the young are then often lost to follow-up

    def _random(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, stream])

    @cached_property
    def age(self) -> Floats:
        return self._random(0).normal(65, 12, self.n).round()

    @cached_property
    def edges(self) -> Floats:
        """Patients by charts: when each chart was made, and last a time beyond the horizon."""
        gaps = self._random(1).uniform(0.5, 1.5, (self.n, HORIZON // CHARTED + 6)) * CHARTED
        gaps[:, -1] = 1e6
        return np.column_stack([np.zeros(self.n), gaps.cumsum(axis=1)]).round(3)

    @cached_property
    def marker(self) -> Floats:
        found = self._random(2).normal(size=(self.n, self.edges.shape[1] - 1))
        for k in range(1, found.shape[1]):
            found[:, k] = 0.85 * found[:, k - 1] + 0.527 * found[:, k]
        return found.round(2)

    @cached_property
    def hazard(self) -> Floats:
        frailty = self._random(3).gamma(1.0, 1.0, self.n) * np.exp((self.age - 65) / 40)
        return RISK * (frailty[:, None] + 0.01) * np.exp(0.9 * self.marker)

    @cached_property
    def rate(self) -> Floats:
        """At which the treatment changes."""
        if self.story == "random":
            return np.full(self.marker.shape, 1 / 60)
        prompted = self.marker > 0.5 if self.story == "worsening" else self.marker < -0.5
        return np.where(prompted, 1 / 30, 1 / 200)

    def _total(self, rate: Floats, until: Floats) -> Floats:
        spent = np.clip(until[:, None], self.edges[:, :-1], self.edges[:, 1:]) - self.edges[:, :-1]
        return np.asarray((rate * spent).sum(axis=1))

    def _reached(self, rate: Floats, total: Floats) -> Floats:
        """When the integral of a rate reaches a total."""
        added, widths = rate * np.diff(self.edges), np.diff(self.edges)
        left = total[:, None] - (added.cumsum(axis=1) - added)
        return np.asarray(np.clip(left / rate, 0, widths).sum(axis=1))

    def _next_change(self, after: Floats, stream: int) -> Floats:
        wait = self._random(stream).exponential(size=self.n)
        return self._reached(self.rate, self._total(self.rate, after) + wait)

    def _death(self, start: Floats, stop: Floats) -> Floats:
        luck = self._random(4).exponential(size=self.n)
        before, through = (self._total(self.hazard, at) for at in (start, stop))
        spared = np.clip((luck - before) / self.ratio, 0, through - before) * (1 - self.ratio)
        return self._reached(self.hazard, luck + spared)

    @cached_property
    def patients(self) -> pd.DataFrame:
        """A row each, with the drug's start and stop where it was given."""
        change, never = self._next_change(np.zeros(self.n), 5), np.full(self.n, 1e6)
        start, stop = change, never
        if self.story == "recovery":
            given = self._random(6).random(self.n) < np.where(self.marker[:, 0] > 0, 0.8, 0.6)
            start, stop = np.where(given, 0.0, never), np.where(given, change, never)
        death = self._death(start, stop)
        lost = self._random(7).exponential(np.where(self.age < 65, 100, 400))
        end = np.minimum(death, np.minimum(lost if self.censored else never, HORIZON + 1))
        hours = (end + 0.001).round(3)
        return pd.DataFrame(
            {
                "id": np.arange(self.n),
                "age": self.age,
                "admitted": 0.0,
                "hours": hours,
                "died": 1 * (death == end),
                "start": np.where(start < end, start.round(3), np.nan),
                "stop": np.minimum(stop.round(3), hours),
            }
        )

    @cached_property
    def charts(self) -> pd.DataFrame:
        patient, k = np.nonzero(self.edges[:, :-1] < self.patients["hours"].to_numpy()[:, None])
        return pd.DataFrame(
            {"id": patient, "hour": self.edges[patient, k], "marker": self.marker[patient, k]}
        )

    def extract(self, window: float) -> tuple[list[pd.DataFrame], dtr.Long]:
        """Admissions, charts and a log of the drug."""
        stays = self.patients.drop(columns=["start", "stop"])
        log = self.patients.dropna()[["id", "start", "stop"]]
        extract = {"treatment_log": ["start", "stop"], "time_zero": "admitted"}
        return [stays, self.charts, log], dtr.Long(*ROLES, window=window, **extract)

    def intervals(self, window: float | None) -> tuple[pd.DataFrame, dtr.Long]:
        """Start-stop rows, cut at each chart and at each change of treatment."""
        each = self.patients
        cuts = [each[["id", name]].rename(columns={name: "hour"}) for name in ("start", "stop")]
        rows = pd.concat([self.charts, *cuts]).dropna(subset="hour").merge(each)
        rows = rows[rows["hour"] < rows["hours"]].drop_duplicates(["id", "hour"])
        rows = (
            rows.sort_values(["id", "hour"])
            .ffill()
            .assign(start=lambda t: t["id"].map(each["start"]))
        )
        until = rows.groupby("id")["hour"].shift(-1)
        table = rows.assign(
            drug=1 * ((rows["start"] <= rows["hour"]) & (rows["hour"] < rows["stop"])),
            died=rows["died"] * until.isna(),
            hours=until.fillna(rows["hours"]),
        )
        return table.drop(columns=["start", "stop", "admitted"]), dtr.Long(*ROLES, window=window)

    def spreadsheet(
        self, window: float | None, dated: bool = True
    ) -> tuple[pd.DataFrame, dtr.Wide]:
        """A row a patient, which is enough only where the drug is started at random."""
        table = self.patients.drop(columns=["stop", "admitted"])
        table = table.assign(drug=1 * table["start"].notna(), marker=self.marker[:, 0])
        waits = {"started_at": "start", "window": window} if dated else {}
        layout = dtr.Wide(["drug"], [["marker"]], ["age"], outcome=ROLES[3], id="id", **waits)
        return table if dated else table.drop(columns="start"), layout

    def true_contrast(self, window: float, n_steps: int) -> float:
        """Hours of life from starting at the first decision, over starting at none of them, among
        those who live to the first. After the last decision, care is as usual."""
        at, never = np.zeros(self.n), np.full(self.n, 1e6)
        times = []
        for step in range(1, n_steps + 1):
            drawn = self._random(100 + step).uniform(at, step * window)
            times.append(at := np.minimum(drawn, self._next_change(at, 200 + step)))
        always, later = (self._death(s, never) for s in (times[0], self._next_change(at, 8)))
        gained = np.minimum(always, HORIZON) - np.minimum(later, HORIZON)
        return float(gained[later > times[0] + window / 50].mean())
