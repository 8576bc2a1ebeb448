"""Each check as a plain verdict and a next step. Its level is settled where it is computed."""

from dataclasses import dataclass

import pandas as pd

from dtr.cohort.schema import Schema
from dtr.evaluation.comparison import Comparison
from dtr.evaluation.diagnostics.caveats import ADD_TRIGGER
from dtr.evaluation.diagnostics.checks import Checks, Level
from dtr.present.results import confounding
from dtr.present.style import words
from dtr.regime.settings import Settings
from dtr.regime.stages import rule_features

_ASSUMPTIONS = [
    (
        "Nothing hidden drove the decisions",
        "Whatever made a clinician treat, and also bears on the outcome, is in the data.",
        "No data can check this. Ask what is seen at the bedside but not recorded.",
    ),
    (
        "Either choice was possible",
        "Among similar patients, some were treated and some were not.",
        "Checked under overlap. Where it fails, the rules say usual care.",
    ),
    (
        "Treatment means one thing",
        "Differences in dose, timing or technique within an arm do not matter.",
        "No data can check this. Look at how the treatment column was defined.",
    ),
    (
        "Patients do not affect each other",
        "Treating one does not change another's outcome, as a shortage of beds might.",
        "No data can check this.",
    ),
]
_RANDOMISED = (
    "Treatment was given at random",
    "At every step, and the column holds the arm assigned rather than what was taken.",
    "Partly: the arms should be alike in all that was recorded before.",
)
QUESTIONS: dict[str, str] = {
    "overlap": "Could treatment have gone either way?",
    "balance": "Are the arms alike after weighting?",
    "leftover": "Was all that was recorded adjusted for?",
    "calibration": "Do the predicted benefits come true?",
    "confounding": "Could something unrecorded explain the gain?",
    "controls": "Does the treatment seem to change what it cannot?",
}


@dataclass(frozen=True)
class Finding:
    """One check: its question, its answer and what to do about it."""

    question: str
    level: Level
    verdict: str
    next_step: str


def assumptions(schema: Schema) -> pd.DataFrame:
    """What has to be true for the estimates to hold."""
    rows = [_RANDOMISED, *_ASSUMPTIONS[2:]] if schema.randomised else _ASSUMPTIONS
    return pd.DataFrame(rows, columns=["Assumption", "What it means", "Can it be checked?"])


def findings(result: Comparison, schema: Schema, settings: Settings) -> dict[str, Finding]:
    """The checks that apply to this comparison."""
    said = {
        "overlap": lambda: _overlap(result.checks),
        "balance": lambda: _balance(result.checks, schema, settings),
        "leftover": lambda: _leftover(result, schema),
        "calibration": lambda: _calibration(result.checks),
        "confounding": lambda: _confounding(result, schema),
    }
    asked = QUESTIONS | ({"balance": "Are the arms alike?"} if schema.randomised else {})
    levels = result.checks.levels
    found: dict[str, Finding] = {
        name: Finding(asked[name], level, *said[name]()) for name, level in levels.items()
    }
    return found | ({"controls": _controls(result)} if confounding.controls(result) else {})


def _overlap(checks: Checks) -> tuple[str, str]:
    decisions, supported, advised, disputed = checks.totals
    if checks.levels["overlap"] == "unknown":
        return (
            "No step has enough patients who could have gone either way.",
            "Add patients, lower the minimum leaf size, or leave out variables that merely "
            "restate the treatment.",
        )
    share = (
        f"Similar patients were treated differently in {supported / decisions:.0%} of decisions."
    )
    if checks.levels["overlap"] == "caution":
        return (
            f"{share} But for {disputed / advised:.0%} of the advice, a more flexible model than "
            "the support check's finds that one arm is all but unseen, so it is extrapolation.",
            "Raise the support threshold under Advanced, and see whether the gain holds.",
        )
    if supported < decisions / 2:
        return (
            f"{share} In the rest they nearly always got the same, and are left to usual care.",
            "Read the rules as covering only the patients on whom clinicians differed.",
        )
    return share, "Nothing. Any other decisions are already left to usual care."


def _balance(checks: Checks, schema: Schema, settings: Settings) -> tuple[str, str]:
    trial = schema.randomised
    arms = "The arms" if trial else "After weighting, the arms"
    if checks.levels["balance"] == "unknown":
        return (
            "The balance cannot be judged. There are no variables, or in one arm too few "
            "patients carry weight.",
            "Add patients or variables.",
        )
    if checks.levels["balance"] == "fine":
        return (
            f"{arms} are alike in their recent history, to within chance.",
            "Nothing." if trial else "Nothing. This says nothing about what was not recorded.",
        )
    failed = [(b, gap) for b in checks.judged for gap in b.unbalanced]
    where, worst = max(failed, key=lambda pair: abs(pair[1].after))
    feature = rule_features(schema, where.decision, settings.history)[0][worst.feature]
    place = f" ({words.decision_name(schema, where.decision)})" * (schema.n_steps > 1)
    return (
        f"{arms} differ in {len(failed)} of {sum(len(b.gaps) for b in checks.judged)} comparisons; "
        f"most in {words.term_name(feature, worst.kind, schema)}{place}.",
        "Check that this was measured before randomisation, and that every step was randomised."
        if trial
        else "There the estimate leans on the outcome model. Raise the support threshold, and see "
        "whether the gain holds.",
    )


def _leftover(result: Comparison, schema: Schema) -> tuple[str, str]:
    level = result.checks.levels["leftover"]
    if level == "unknown":
        return "The rules give no advice, so there is no gain to distort.", "Nothing."
    if level == "fine" and not result.checks.leftover.value:
        return "A second model looked for what the first missed, and found nothing.", "Nothing."
    size = words.amount(result.checks.leftover.times(-1), schema.outcome, signed=True)
    found = f"A second model looked for what the first missed. It shifts the gain by {size}"
    if level == "caution":
        return f"{found}, which is enough to matter.", ADD_TRIGGER
    return f"{found}: too little, or too unsure, to change the verdict.", "Nothing."


def _calibration(checks: Checks) -> tuple[str, str]:
    variation, level = checks.calibration.variation, checks.levels["calibration"]
    model, alike = "the model behind the rules", "Nothing. The advice does not rest on it."
    if variation.slope is None:
        return (
            "The rules' model predicts no difference between patients, so there is none to test.",
            "See Drivers, where a forest looks for weaker patterns.",
        )
    chance = words.p_value(variation.p_value)
    if not variation.found:
        return (
            f"Held-out patients give no clear evidence that the effect varies as {model} predicts "
            f"({chance}).",
            "Do not act on the differences between groups. A fixed regime may do as well."
            if level == "caution"
            else "Do not read anything into differences between groups.",
        )
    found = f"Held-out patients whom {model} expected to benefit more did benefit more ({chance})."
    if level == "fine":
        return found, "Confirm it in other data before relying on it."
    return (
        f"{found} But the differences were only {variation.slope.value:.0%} as large.",
        "Trust the ranking more than the sizes, or raise the minimum leaf size."
        if level == "caution"
        else alike,
    )


def _confounding(result: Comparison, schema: Schema) -> tuple[str, str]:
    add = "Add the measures of severity that clinicians act on, and confirm in a trial."
    if result.reason and result.reason.kind in ("severity", "marker"):
        return result.reason, "Do not act on this result. Only a trial can settle it."
    if result.reason and result.reason.kind == "negative control":
        return "Yes: a negative control shows that something unrecorded is at work.", add
    said = [confounding.severity_sentence(result, schema), confounding.e_value_sentence(result)]
    if not said[0]:
        said[0] = "The rules show no clear gain for a hidden factor to explain away."
        add = "Keep in mind that a hidden factor can also mask a real gain."
    elif result.checks.levels["confounding"] != "caution":
        add = (
            "Ask clinicians whether their reason for treating is in the records. No data can tell."
        )
    return " ".join(filter(None, said)), add


def _controls(result: Comparison) -> Finding:
    question, controls = QUESTIONS["controls"], confounding.controls(result)
    if result.reason and result.reason.kind == "negative control":
        return Finding(question, "caution", result.reason, "Do not act on this result.")
    if not any(control.comparable for control in controls):
        return Finding(question, "unknown", "There is too little to compare.", "Add patients.")
    names = words.listed([control.outcome.label for control in controls if control.comparable])
    return Finding(
        question,
        "fine",
        f"Any effect on {names} is within what chance would give, as it should be.",
        "Nothing. A negative control shows only the biases that it shares with the outcome.",
    )
