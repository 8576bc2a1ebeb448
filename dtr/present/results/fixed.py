"""The rules beside simpler policies: fixed choices, a trial's regimes, one rule for all steps."""

import pandas as pd

from dtr.analysis.rivals import Sharing
from dtr.cohort.schema import PLAIN_ARMS, Schema
from dtr.evaluation.comparison import Comparison
from dtr.evaluation.diagnostics.caveats import WITHHOLDING
from dtr.evaluation.tuning import EXTREME_SHARE
from dtr.evaluation.value.fixed import FixedRegime, Key, Plan
from dtr.evaluation.value.intervals import Estimate
from dtr.present.results.curves import survival_change
from dtr.present.style import colours, words
from dtr.tables.names import natural

BIASED = ("severity", "marker", "negative control", "death")  # kinds of "cannot tell"
UNRELIABLE = (
    "Too few patients stayed in one arm throughout to say what always treating would do, against "
    "never treating."
)
SELDOM = 0.9  # a policy that makes a smaller share of the decisions is said to leave some out


def arm_name(schema: Schema, option: int) -> str:
    """The policy of giving one option to everyone."""
    if schema.treatment.levels == PLAIN_ARMS:
        return ("Never treat", "Always treat")[option]
    whom = "throughout" if schema.n_steps > 1 else "for everyone"
    return f"{schema.treatment.levels[option]} {whom}"


def plan_name(plan: Plan, schema: Schema) -> str:
    """Such as "Always treat", or "Therapy; then Switch (response is no)"."""
    names = [schema.treatment.levels[option] for option in plan.options]
    if not plan.decisions:
        return arm_name(schema, plan.options[0])
    text, step = "", plan.decisions[0].step
    for name, decision in zip(names, plan.decisions, strict=True):
        who = words.decision_patients(schema, decision)
        joint = "" if not text else ", or " if decision.step == step else "; then "
        text, step = text + joint + name + (f" ({who})" if who else ""), decision.step
    return text


def plan_colour(plan: Plan, schema: Schema) -> str:
    return colours.option_colour(schema, plan.options[0])


def in_order(result: Comparison, schema: Schema) -> dict[Key, FixedRegime]:
    """Those that the records can support: of two arms the treatment first, otherwise by name."""
    found = [(key, own) for key, own in (result.fixed or {}).items() if own.reliable]
    if schema.n_options == 2:
        return dict(sorted(found, key=lambda item: item[1].plan.options, reverse=True))
    return dict(sorted(found, key=lambda item: natural(plan_name(item[1].plan, schema))))


def has_arms(result: Comparison, schema: Schema) -> bool:
    """Whether the arms can be compared. A trial's can, even if it is too small to judge rules."""
    biased = result.reason is not None and result.reason.kind == "immortal time"
    return result.comparable or (schema.randomised and result.contrast is not None and not biased)


def reliable(result: Comparison) -> bool:
    """Whether the records can say what each of two arms would do if it were given throughout."""
    return result.arms is not None and result.arms.reliable


def contrast(result: Comparison, schema: Schema) -> str | None:
    """The average effect, which a reader of trials looks for first, with its own reservations."""
    found, share = result.contrast, result.checks.extrapolated
    if not has_arms(result, schema):
        return None
    if found is None:
        return _best_fixed(result, schema)
    if not reliable(result):
        return UNRELIABLE
    text = [_average(found, result, schema)]
    text += [
        f"{words.more_or_fewer(other.contrast, other.outcome)}."
        for other in result.others.values()
        if other.outcome.role != "negative control"
        and other.contrast
        and other.contrast.clear
        and reliable(other)
    ]
    if share > EXTREME_SHARE:
        text.append(
            f"It is partly extrapolation: in {share:.0%} of those decisions one arm is all but "
            "unseen, so the interval may be too narrow."
        )
    if result.reason and result.reason.kind in BIASED:
        text.append("As the verdict explains, do not take this for the treatment's effect.")
        return " ".join(text)
    harmful = found.times(schema.outcome.sign).upper < 0 and not schema.randomised
    if harmful and not any(WITHHOLDING in warning for warning in result.warnings):
        text.append(WITHHOLDING)
    return " ".join(text)


def _best_fixed(result: Comparison, schema: Schema) -> str | None:
    """What stands in for the contrast where there are more than two options."""
    if not (regimes := in_order(result, schema)):
        return None
    name, best = _best(regimes, schema)
    if best.gain.lower <= 0:
        text = "Giving everyone the same, whichever is chosen, does not clearly beat observed care."
        by_patient = " The gain of these rules comes from choosing for each patient."
        return text + by_patient * (result.verdict == "better")
    return (
        f"Of {len(regimes)} fixed regimes, {name} looks best: it beats observed care by "
        f"{words.amount(best.gain, schema.outcome)}. Picking the best flatters it a little."
    )


def _best(regimes: dict[Key, FixedRegime], schema: Schema) -> tuple[str, FixedRegime]:
    best = max(regimes.values(), key=lambda found: found.gain.value)
    name = plan_name(best.plan, schema)
    plain = {"Always treat": "always treating", "Never treat": "never treating"}
    return plain.get(name, f"“{name}”"), best


def _average(found: Estimate, result: Comparison, schema: Schema) -> str:
    outcome = schema.outcome
    when = " from the first chance" if schema.reading.window else " at every step"
    when *= schema.n_steps > 1
    who = ""
    if result.arms and result.supported <= 0.99:
        who = f", among the {result.arms.patients:,} patients who could have had either"
    untreated, treated = (words.option_name(schema, k) for k in (0, 1))
    lead = f"On average, {treated}{when} against {untreated}{who}"
    if not found.clear:
        size = words.amount(found, outcome, signed=True)
        return f"{lead}: no clear difference in {words.outcome_name(outcome)}, estimated at {size}."
    if change := survival_change(found, outcome):
        return f"{lead}: {change}."
    side, clear = ("higher", found) if found.value > 0 else ("lower", found.times(-1))
    if outcome.kind == "ordered":
        return f"{lead} {words.moves(found, outcome, 's')}."
    return f"{lead}: {words.outcome_name(outcome)} is {side} by {words.amount(clear, outcome)}."


def against_fixed(result: Comparison, schema: Schema) -> str | None:
    """Whether personalising beats the best fixed regime."""
    if not (regimes := in_order(result, schema)) or not result.advised or result.reason:
        return None
    if result.net:  # a fixed regime's gain is for the first outcome alone
        return None
    name, best = _best(regimes, schema)
    if best.same or best.advantage.lower == best.advantage.upper == 0:
        return f"Personalising does no better than {name}: the rules amount to just that."
    margin = words.amount(best.advantage, schema.outcome)
    if best.advantage.lower > 0:
        return f"Personalising beats the best fixed regime, {name}, by {margin}."
    if best.advantage.upper < 0:
        loss = words.amount(best.advantage.times(-1), schema.outcome)
        shy = " They leave more decisions to usual care." * (result.advised < SELDOM * best.applied)
        return f"These rules do worse than {name}, by {loss}.{shy}"
    return f"Personalising does no better than {name}: its advantage, {margin}, is not clear."


def scope(result: Comparison, schema: Schema) -> str | None:
    """What "always" leaves out, and which fixed regimes are not shown."""
    said, regimes = [], (result.fixed or {}).values()
    if any(own.reliable and own.applied < SELDOM and not own.plan.decisions for own in regimes):
        said.append(
            "A fixed choice applies wherever the trial offered it. Elsewhere care is as observed."
            if schema.randomised
            else "A fixed choice applies only where similar patients had both it and something "
            "else. Elsewhere it is usual care. Its figures are averages over everyone."
        )
    if left_out := [f"“{plan_name(own.plan, schema)}”" for own in regimes if not own.reliable]:
        said.append(f"Not shown, since too few patients had it: {words.listed(left_out)}.")
    return " ".join(said) or None


def sharing_sentence(found: Sharing, schema: Schema) -> str:
    """Whether one rule for all steps does as well as a rule for each."""
    one, each = (
        f"one rule for every {schema.step_name}",
        f"a separate rule for each {schema.step_name}",
    )
    for name, result in ((one, found.shared), (each, found.by_step)):
        if result.verdict == "cannot tell":
            return f"The data cannot tell which does better, as they cannot judge {name}."
    margin = found.advantage
    if margin.lower == margin.upper == 0:
        return f"No difference: {one} and {each} give the same advice."
    if not margin.clear:
        return (
            f"No clear difference: the advantage of {one} is "
            f"{words.amount(margin, schema.outcome, signed=True)}. It is the simpler to follow."
        )
    first, second, margin = (
        (one, each, margin) if margin.value > 0 else (each, one, margin.times(-1))
    )
    return f"{words.capital(first)} beats {second}, by {words.amount(margin, schema.outcome)}."


def sharing_table(found: Sharing, schema: Schema) -> pd.DataFrame:
    """The gain and the verdict of both kinds of rules."""
    rows = [
        (
            name,
            "" if result.reason else words.brief(words.shown(result.estimate, schema.outcome)),
            result.verdict + ", with reservations" * (result.tone == "caution"),
            f"{result.advised:.0%}",
        )
        for name, result in (("One for all steps", found.shared), ("One a step", found.by_step))
    ]
    gain = words.axis_title("Gain over observed care", schema.outcome)
    return pd.DataFrame(rows, columns=["Rules", gain, "Verdict", "Decisions advised"])
