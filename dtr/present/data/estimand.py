"""What was estimated: who enters, when the clock starts, when decisions fall, and until when."""

import numpy as np
import pandas as pd

from dtr.arrays import Floats
from dtr.cohort.cohort import Cohort
from dtr.cohort.layout import Long, Survival
from dtr.cohort.time.dating import DECISION_TIME
from dtr.cohort.time.steps import length_text
from dtr.present.style import charts, colours, words
from dtr.tables.names import find_column, quoted

MOST_DRAWN = 12  # steps


def sentence(cohort: Cohort) -> str:
    """The question that the analysis answers, in plain text."""
    layout, patients = cohort.layout, words.count(cohort.n_patients, "patient")
    who = f"{patients} who met the criteria" if layout.eligible else patients
    return (
        f"The clock starts for {who} at {_time_zero(cohort)}. {_decisions(cohort)} "
        f"They are followed {_until(cohort)}."
    )


def asks_if_settled(cohort: Cohort) -> bool:
    """Whether the table cannot show that its one treatment was settled at time zero, although the
    outcome takes time. Listing the treatment in `keep` is the answer that it was."""
    layout, schema = cohort.layout, cohort.schema
    name = layout.treatment if isinstance(layout, Long) else layout.treatments[0]
    timed = schema.outcome.horizon is not None or schema.outcome.binary
    shown = schema.randomised or schema.reading.window or cohort.immortal_time
    return cohort.n_steps == 1 and timed and not (shown or find_column(layout.keep, name))


def _time_zero(cohort: Cohort) -> str:
    layout, outcome = cohort.layout, cohort.layout.outcome
    if isinstance(layout, Long):
        return quoted([layout.time_zero]) if layout.time_zero else "their first row"
    if isinstance(outcome, Survival) and outcome.start:
        return quoted([outcome.start])
    return "randomisation" if layout.randomised else "entry, when the baseline values are known"


def _decisions(cohort: Cohort) -> str:
    reading, n_steps = cohort.schema.reading, cohort.n_steps
    if DECISION_TIME in cohort.context:
        length = length_text(reading.window, reading.time_unit)
        return (
            f"Each has up to {words.count(n_steps, 'decision')}, one for each window of {length}: "
            "when their treatment changed, or else at a random time while they were still "
            "followed. An effect is that of acting then, against not yet."
        )
    if n_steps == 1:
        return "Treatment is decided once, at that time."
    if reading.window:
        when = f"every {length_text(reading.window, reading.time_unit)}"
    elif reading.times:
        when = f"at {reading.time_name} {reading.times[0]} to {reading.times[-1]}"
    else:
        when = "one at each of their rows" if isinstance(cohort.layout, Long) else "in turn"
    return f"Each has up to {n_steps} decisions, {when}, on what was known by then."


def _until(cohort: Cohort) -> str:
    outcome = cohort.schema.outcome
    if outcome.horizon is None:
        return f"until the outcome, {outcome.label}, is known"
    length = length_text(outcome.horizon, outcome.unit)
    return f"for {length}" if outcome.unit else f"until time {length}"


def timeline(cohort: Cohort) -> charts.Chart:
    """Time zero, the decisions and the end of follow-up. Where steps have times, each is a dot at
    its median with a bar over its middle 80%."""
    times, end, title = _times(cohort)
    shown = np.unique(np.linspace(0, cohort.n_steps - 1, MOST_DRAWN).round().astype(int))
    shown = shown[~np.isnan(times[:, shown]).all(axis=0)]
    low, middle, high = np.nanquantile(times[:, shown], [0.1, 0.5, 0.9], axis=0)
    names = [words.step_name(cohort.schema, step + 1) for step in shown]
    line = {"color": colours.USUAL_CARE, "width": 2}
    ends = {
        "type": "scatter",
        "mode": "lines+markers+text",
        "x": [0, end],
        "y": [0, 0],
        "line": line,
        "marker": {"symbol": "line-ns", "size": 18, "line": line},
        "text": ["Time zero", "Outcome"],
        "textposition": ["bottom right", "bottom left"],
        "hoverinfo": "skip",
    }
    bars = {"array": (high - middle).tolist(), "arrayminus": (middle - low).tolist(), "width": 0}
    decisions = {
        "type": "scatter",
        "mode": "markers+text",
        "x": middle.tolist(),
        "y": (0.35 + 0.25 * (np.arange(len(shown)) % 2) * (high > low).any()).tolist(),
        "marker": {"size": 10, "color": colours.TREATED},
        "error_x": {"symmetric": False, "color": colours.TREATED, **bars},
        "text": ["Decision" if cohort.n_steps == 1 else str(step + 1) for step in shown],
        "textposition": "top right" if cohort.n_steps == 1 else "top center",
        "hovertext": list(map(charts.plain, names)),
        "hoverinfo": "text",
    }
    figure = charts.figure(
        [ends, decisions],
        150 if title else 110,
        xaxis=charts.axis(title, visible=bool(title), showgrid=False, zeroline=False),
        yaxis=charts.axis(visible=False, range=[-0.6, 1.1]),
    )
    table = pd.DataFrame({"What": ["Time zero", *names, "Outcome"]})
    if title:
        spans = (
            f"{a:.3g} to {b:.3g}" if a < b else f"{a:.3g}" for a, b in zip(low, high, strict=True)
        )
        table[title] = ["0", *spans, f"{end:,.6g}" if cohort.follow_up else "Later"]
    return charts.Chart(figure, table, "When the clock starts, decisions fall and follow-up ends")


def _times(cohort: Cohort) -> tuple[Floats, float, str]:
    """Patients by steps, the end of the line, and the axis's title if the times are real."""
    schema, decided = cohort.schema, ~np.isnan(cohort.histories.treatments)
    steps, window = np.arange(cohort.n_steps) * 1.0, schema.reading.window
    if cohort.follow_up and schema.outcome.horizon:
        times, end, unit = cohort.follow_up.step_times, schema.outcome.horizon, schema.outcome.unit
    elif window:
        times = cohort.context.get(DECISION_TIME, steps * window)
        end, unit = (cohort.n_steps + 1) * window, schema.reading.time_unit
    else:
        return np.where(decided, steps, np.nan), cohort.n_steps, ""
    return np.where(decided, times, np.nan), end, f"{words.capital(unit or 'time')} since time zero"
