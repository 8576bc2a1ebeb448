"""Every outcome in the measures that clinicians use: risks by arm, their ratio, numbers needed."""

import math
from collections.abc import Iterator

import pandas as pd

from dtr.cohort.schema import Schema
from dtr.evaluation.comparison import Comparison
from dtr.present.results.curves import is_alive
from dtr.present.results.fixed import arm_name, reliable
from dtr.present.style import charts, colours, words
from dtr.present.style.charts import Chart

RULES = "Change if these rules were followed"


def further(result: Comparison) -> list[Comparison]:
    """The other outcomes that matter to patients. Negative controls belong to the checks."""
    return [other for other in result.others.values() if other.outcome.role != "negative control"]


def outcomes_table(result: Comparison, schema: Schema) -> pd.DataFrame:
    """A row for each outcome: each arm's figure, how they compare, and what the rules change."""
    ruled = result.advised > 0 and result.comparable
    rows = [row for own in (result, *further(result)) for row in _rows(own, schema, ruled)]
    table = pd.DataFrame(rows).fillna("")
    order = [name for name in table if name != RULES] + [RULES] * (RULES in table)
    return table[[name for name in order if table[name].any()]]


def _rows(result: Comparison, schema: Schema, ruled: bool) -> Iterator[dict[str, str]]:
    outcome, timed = result.outcome, result.outcome.horizon is not None
    better = "higher" if outcome.higher_is_better else "lower"
    name = words.axis_title(words.opening(words.outcome_name(outcome)), outcome)
    row = {"Outcome": f"{name}; {better} is better"}
    treated, untreated = (f"With {words.option_name(schema, k)}" for k in (1, 0))
    if result.arms and result.contrast and reliable(result):
        change = words.shown(result.contrast, outcome)
        places = words.common_decimals([change])
        if outcome.kind != "ordered":  # whose mean rank tells a reader nothing
            for title, mean in ((untreated, result.arms.untreated), (treated, result.arms.treated)):
                row[title] = words.brief(words.shown(mean, outcome), places=places)
        row["Difference"] = words.brief(change, True, places)
    else:
        row["Under observed care"] = words.brief(words.shown(result.observed, outcome))
    if ruled:
        change = result.estimate.times(outcome.sign)
        row[RULES] = words.brief(words.shown(change, outcome), signed=True)
    yield row if timed else row | _relative(result)
    if timed and result.risks:
        event = "Death" if is_alive(outcome) else "The event"
        span = f"{outcome.horizon:,.6g} {outcome.unit}".strip()
        yield {
            "Outcome": f"{event} within {span} (per 100 patients)",
            untreated: words.brief(result.risks.untreated.times(100)),
            treated: words.brief(result.risks.treated.times(100)),
        } | _relative(result)


def _relative(result: Comparison) -> dict[str, str]:
    if result.risks is None:
        return {}
    needed = "No clear difference"
    if result.number_needed:
        value, lower, upper = (f"{math.ceil(x):,}" for x in vars(result.number_needed).values())
        side = "more" if result.risks.treated.value > result.risks.untreated.value else "fewer"
        needed = f"One {side} for every {value} treated ({lower} to {upper})"
    ratio = words.brief(result.ratio, places=2) if result.ratio else "Too few events"
    return {"Risk ratio": ratio, "Number needed to treat": needed}


def whom(result: Comparison, schema: Schema) -> str:
    """Whom the figures of `outcomes_table` cover."""
    found = ["Brackets hold 95% intervals."]
    if result.arms and reliable(result):
        who = "all the patients"
        if result.arms.share < 0.99:
            who = f"the {words.count(result.arms.patients, 'patient')} who could have had either"
        when = ", given at every step," * (schema.n_steps > 1)
        adjusted = "" if schema.randomised else ", adjusted for what was recorded"
        found.append(f"The figures for each arm{when} are for {who}{adjusted}.")
    if result.advised:
        found.append("The change with the rules is an average over everyone, advised or not.")
    ordered = any(own.outcome.kind == "ordered" for own in (result, *further(result)))
    return " ".join(found + [words.ORDERED] * ordered)


def levels_chart(result: Comparison, schema: Schema) -> Chart | None:
    """For an ordered outcome, each level's adjusted share under each policy."""
    if not result.levels:
        return None
    names = {"observed": "Observed care", "learned": "These rules"}
    if not result.advised or result.reason:
        del names["learned"]
    if reliable(result):
        names |= {"always": arm_name(schema, 1), "never": arm_name(schema, 0)}
    elif schema.n_options > 2:
        names |= {name: arm_name(schema, k) for k, name in enumerate(schema.treatment.levels)}
    shares = {name: result.levels[key] for key, name in names.items() if key in result.levels}
    levels = result.outcome.levels
    worst_first = levels if result.outcome.higher_is_better else levels[::-1]
    parts = {
        level: (
            colours.graded(worst_first.index(level), len(levels)),
            [own[k] for own in shares.values()],
        )
        for k, level in enumerate(levels)
    }
    title = f"Share of patients at each level of {result.outcome.label}; darker is worse"
    table = {level: [f"{share:.0%}" for share in own] for level, (_, own) in parts.items()}
    figure = charts.stacked_shares(list(shares), parts, title, across=True)
    policies = pd.Series(list(shares), name="Regime")
    return Chart(figure, pd.concat([policies, pd.DataFrame(table)], axis=1), title)
