"""What was made of a table: where every row and patient went, and what the variables are."""

import numpy as np
import pandas as pd

from dtr.cohort.cohort import Cohort
from dtr.present import words


def headline(cohort: Cohort) -> str:
    outcome = cohort.schema.outcome
    return (
        f"{words.count(cohort.n_patients, 'patient')}, {words.count(cohort.n_steps, 'step')}. "
        f"Treatment: {cohort.schema.treatment.label}. Outcome: {words.outcome_name(outcome)}, "
        f"where {'higher' if outcome.higher_is_better else 'lower'} is better."
    )


def flow(cohort: Cohort) -> pd.DataFrame:
    decided = ~np.isnan(cohort.histories.treatments).all(axis=1)
    rows = [
        ("Rows read", cohort.rows_read),
        (
            "Rows after the last step, used only for the outcome",
            cohort.rows_read - cohort.rows_used,
        ),
        ("Patients", cohort.n_patients),
        ("With an outcome and at least one decision", (cohort.followed & decided).sum()),
        (
            "With an outcome but no decision: kept under usual care",
            (cohort.followed & ~decided).sum(),
        ),
        ("With no outcome: others are weighted to stand in", (~cohort.followed).sum()),
    ]
    return pd.DataFrame([(name, f"{n:,}") for name, n in rows if n], columns=["What", "Number"])


def steps(cohort: Cohort) -> pd.DataFrame:
    histories, rows = cohort.histories, []
    for step in cohort.schema.steps:
        present, treatment = histories.present[:, step - 1], histories.treatments[:, step - 1]
        decided, treated = int((~np.isnan(treatment)).sum()), int((treatment == 1).sum())
        rows.append(
            {
                "Step": words.step_name(cohort.schema, step),
                "Decisions": f"{decided:,}",
                "Treated": f"{treated:,} ({treated / max(decided, 1):.0%})",
                "Treatment blank": f"{present.sum() - decided:,}",
                "Not seen": f"{(~present).sum():,}",
            }
        )
    return pd.DataFrame(rows)


def variables(cohort: Cohort) -> pd.DataFrame:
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
                "Known": when,
                "Values": found,
                "Missing": f"{np.isnan(values).mean():.0%}",
            }
        )
    return pd.DataFrame(rows, columns=["Variable", "Known", "Values", "Missing"])
