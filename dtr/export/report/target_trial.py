"""The question as the trial that the analysis imitates, and what only its authors can add."""

import pandas as pd

from dtr.cohort.cohort import Cohort
from dtr.cohort.schema import Outcome, Schema
from dtr.present.data import estimand
from dtr.present.style import words
from dtr.regime.regime import Regime

TARGET = (
    "The TARGET statement (Cashin et al., JAMA 2025) says what a report of an imitated trial "
    "should hold. These parts of it cannot come from a table of records, and are yours to write."
)
_FOR_THE_AUTHORS = {
    "Background": "What is known already, and why records were used in place of a trial.",
    "Source of the data": "The setting, place and dates; why the records were first collected; "
    "and how any sources were linked.",
    "Definitions": "How eligibility, treatment and outcomes were taken from the records, and how "
    "accurate those are known to be.",
    "Choice of variables": "Why these variables should capture what led to treatment, and what "
    "the clinicians knew that was not recorded.",
    "Plan and changes": "Where the plan was registered, and what was changed after the data had "
    "been seen.",
    "Interpretation": "How the findings sit with other evidence, where the imitation falls short "
    "of the trial, and to whom the results apply.",
    "Ethics": "Who approved the study, and how consent was obtained or waived.",
    "Access": "Where the data, the plan and the saved study can be had.",
    "Funding and interests": "Who paid and what part they played, and each author's interests.",
}
_OF_A_TRIAL = {
    "Background": "What is known already, and why the trial was analysed again.",
    "Choice of variables": "How patients were randomised, and that every variable here was "
    "measured before that.",
    "Interpretation": "How the findings sit with other evidence, and to whom they apply.",
}


def for_the_authors(schema: Schema) -> pd.DataFrame:
    """In our own words, not the checklist's."""
    items = _FOR_THE_AUTHORS | (_OF_A_TRIAL if schema.randomised else {})
    return pd.DataFrame(items.items(), columns=["Item", "What to say"])


def _options(schema: Schema) -> list[str]:
    return [words.option_name(schema, k) for k in words.in_order(schema, range(schema.n_options))]


def question(schema: Schema) -> str:
    """In one sentence."""
    names = _options(schema)
    choice = f"which of {words.listed(names, 'or')} should each patient get"
    if len(names) == 2:
        choice = f"who should get {names[1]} rather than {names[0]}"
    when = f"at each of {words.count(schema.n_steps, 'step')}, " * (schema.n_steps > 1)
    aim = "raise" if schema.outcome.higher_is_better else "lower"
    return words.capital(f"{when}{choice}, to {aim} {words.outcome_name(schema.outcome)}?")


def _outcome(outcome: Outcome) -> str:
    better = "higher" if outcome.higher_is_better else "lower"
    return f"{words.outcome_name(outcome)} ({better} is better)"


def _outcomes(schema: Schema) -> str:
    text = f"First: {_outcome(schema.outcome)}."
    others = schema.others.values()
    if further := [_outcome(own) for own in others if own.role != "negative control"]:
        text += f" Also: {words.listed(further)}."
    if controls := [own.label for own in others if own.role == "negative control"]:
        text += f" Negative controls: {words.listed(controls)}."
    return text


def protocol_table(regime: Regime, cohort: Cohort | None) -> pd.DataFrame:
    """A row for each part of a trial's protocol."""
    schema, layout, names = regime.schema, regime.layout, _options(regime.schema)
    criteria = "; ".join(schema.criteria)
    eligibility = f"At the first decision: {criteria}." if criteria else "Everyone in the records."
    eligibility += f" Rows were kept only if: {'; '.join(layout.rows)}." * bool(layout.rows)
    when = f", at up to {words.count(schema.n_steps, 'decision')}" * (schema.n_steps > 1)
    assignment = "At random."
    if not schema.randomised:
        assignment = (
            "By the clinicians. It is taken to be as if at random among patients whose records up "
            "to the decision are alike."
        )
    horizon, unit = schema.outcome.horizon, schema.outcome.unit
    follow_up = "Until the outcome was recorded."
    if horizon is not None:
        end = f"{horizon:,.6g} {unit}" if unit else f"time {horizon:,.6g}"
        follow_up = f"Until the event, the last contact or {end}, whichever came first."
    contrast = "The mean outcome under the rules, less that under observed care."
    if len(names) == 2:
        throughout = " at every decision" * (schema.n_steps > 1)
        contrast += f" Also {names[1]} against {names[0]}{throughout}, as recorded in the table."
    rows = {
        "Eligibility": eligibility,
        "Strategies": f"Rules that choose between {words.listed(names)}{when}, with usual care "
        "where they give no advice; against care as it was observed.",
        "Assignment": assignment,
        "Time zero": estimand.sentence(cohort) if cohort else "Not known without the data.",
        "Follow-up": follow_up,
        "Outcomes": _outcomes(schema),
        "Contrast": contrast,
        "Analysis": f"{words.method_name(regime.settings.method)}. The gain is estimated by a "
        "doubly robust method, on patients whom the rules had not seen.",
    }
    return pd.DataFrame(rows.items(), columns=["Part of the trial", "In this study"])
