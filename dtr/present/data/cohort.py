"""What was made of a table: where every row and patient went, and what the variables are."""

import numpy as np
import pandas as pd

from dtr.cohort.cohort import Cohort
from dtr.present.style import words
from dtr.tables.names import quoted


def headline(cohort: Cohort) -> str:
    """The patients, steps, treatment and outcome, in a line."""
    outcome, options = cohort.schema.outcome, cohort.schema.n_options
    until = "" if outcome.horizon is None else f" up to {outcome.horizon:,.6g} {outcome.unit}"
    return (
        f"{words.count(cohort.n_patients, 'patient')}, {words.count(cohort.n_steps, 'step')}. "
        f"Treatment: {cohort.schema.treatment.label}{f', with {options} options' * (options > 2)}. "
        f"Outcome: {outcome.label + until.rstrip() if until else words.outcome_name(outcome)}, "
        f"where {'higher' if outcome.higher_is_better else 'lower'} is better."
    )


def options_sentence(counts: dict[tuple[str, ...], int], noun: str | None) -> str:
    """Which values are which arm, and with a `noun` how many of those each has."""
    shown = [
        quoted(values, 4) + (f" ({words.count(n, noun)})" if noun else "")
        for values, n in counts.items()
    ]
    if len(shown) == 2:
        return f"Treated means {shown[1]}, and untreated means {shown[0]}."
    return f"{len(shown)} options are compared: {words.listed(shown)}."


def direction_sentence(cohort: Cohort) -> str:
    """What counts as doing well, in the cohort's own numbers."""
    outcome, values = cohort.schema.outcome, cohort.outcome[cohort.followed]
    higher, among = outcome.higher_is_better, words.count(len(values), "patient")
    if cohort.follow_up is not None:
        events = cohort.follow_up.event & (cohort.follow_up.time <= (outcome.horizon or 0))
        return (
            f"The {words.count(int(events.sum()), 'event')} up to the horizon count as "
            f"{'bad: the rules aim to delay' if higher else 'good: the rules aim to hasten'} them."
        )
    if outcome.binary:
        event = f"{outcome.label} = {'1 or yes' if outcome.event == '1' else outcome.event}"
        return (
            f"{values.sum():,.0f} of {among} have {event}. That counts as "
            f"{'good: the rules aim for more' if higher else 'bad: the rules aim for fewer'}."
        )
    if levels := outcome.levels[:: 1 if higher else -1]:
        return f"The best result is {quoted(levels[-1:])}, and the worst is {quoted(levels[:1])}."
    low, middle, high = (
        f"{value:,.4g}" if abs(value) < 1e4 else f"{value:,.0f}"
        for value in np.quantile(values, [0, 0.5, 1])
    )
    best, worst = (high, low) if higher else (low, high)
    return (
        f"Among {among}, the median of {outcome.label} is {middle}{outcome.unit and ' '}"
        f"{outcome.unit}. {'Higher' if higher else 'Lower'} is better: the best result is {best}, "
        f"and the worst is {worst}."
    )


def steps(cohort: Cohort) -> pd.DataFrame:
    """A row for each step: how many had a decision, and what they were given."""
    histories, levels, rows = cohort.histories, cohort.schema.treatment.levels, []
    options = {k: f"Given {name}" for k, name in enumerate(levels)}
    options = options if len(levels) > 2 else {1: "Treated"}
    for step in cohort.schema.steps:
        present, treatment = histories.present[:, step - 1], histories.treatments[:, step - 1]
        decided = int((~np.isnan(treatment)).sum())
        counts = {heading: int((treatment == option).sum()) for option, heading in options.items()}
        rows.append(
            {
                "Step": words.step_name(cohort.schema, step),
                "Decisions": f"{decided:,}",
                **{name: f"{n:,} ({n / max(decided, 1):.0%})" for name, n in counts.items()},
                "Seen, with no decision": f"{present.sum() - decided:,}",
                "Not seen": f"{(~present).sum():,}",
            }
        )
    return pd.DataFrame(rows)


def variables(cohort: Cohort) -> pd.DataFrame:
    """A row for each variable: when it is known, its values, and how often it is missing."""
    schema, histories, rows = cohort.schema, cohort.histories, []
    for name, variable in schema.variables.items():
        homes = [k for k, names in enumerate(schema.blocks) if name in names]
        values = np.concatenate(
            [
                histories.blocks[k][
                    histories.present[:, k - 1] if k else slice(None), schema.blocks[k].index(name)
                ]
                for k in homes
            ]
        )
        if variable.levels:
            more = len(variable.levels) - 6
            found = ", ".join(variable.levels[:6]) + (f" and {more} more" if more > 0 else "")
        else:
            found = f"{np.nanmin(values):.6g} to {np.nanmax(values):.6g}"
        if homes == [0]:
            when = "At baseline"
        elif len(homes) == schema.n_steps:
            when = "At each step"
        else:
            when = f"Step {words.listed(list(map(str, homes)))}"
        rows.append(
            {
                "Variable": variable.label,
                "Known": when + ", only adjusted for" * variable.adjust_only,
                "Values": found,
                "Missing": f"{np.isnan(values).mean():.0%}",
            }
        )
    return pd.DataFrame(rows, columns=["Variable", "Known", "Values", "Missing"])
