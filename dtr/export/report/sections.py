"""The parts of a report that need the training data. They show what the dashboard's pages show."""

from collections.abc import Iterator, Sequence

from dtr.analysis.analysis import Analysis
from dtr.evaluation.comparison import Comparison
from dtr.evaluation.describe.crude import crude_outcomes
from dtr.export.report.blocks import Block, Figure, Heading, Table, Text
from dtr.present.data import cohort as cohort_view
from dtr.present.data import crude, flow, table_one
from dtr.present.results import (
    checks,
    comparison,
    confounding,
    drivers,
    fixed,
    gains,
    next_steps,
    outcomes,
)
from dtr.present.results import subgroups as forest_plots
from dtr.present.results.check_charts import picture
from dtr.present.rules import signals
from dtr.present.style import words


def patients(analysis: Analysis) -> Iterator[Block]:
    """The flow, Table 1, and the outcomes before any adjustment."""
    cohort, schema, baseline = analysis.cohort, analysis.cohort.schema, analysis.baseline()
    yield Heading("The patients")
    yield Figure(
        flow.flow_svg(cohort), "From the records to the patients analysed", flow.flow_table(cohort)
    )
    yield Table(table_one.baseline_table(baseline), "The patients at their first decision")
    yield Text(table_one.baseline_caption(baseline), "quiet")
    yield Figure(table_one.baseline_chart(baseline))
    if cohort.n_steps > 1:
        yield Table(cohort_view.steps(cohort), "Treatment at each step")
    yield from (Text(f"{flag.message} It was left in.", "caution") for flag in cohort.flags)
    if kept := words.listed(list(cohort.layout.keep)):
        yield Text(f"Flagged as possible leaks, and kept by the analyst: {kept}.", "caution")
    if found := crude_outcomes(cohort):
        yield Table(crude.crude_table(found, schema), "Crude outcomes, by first treatment")
        yield Text(crude.crude_caption(schema), "quiet")
        yield Figure(crude.crude_chart(found[0], schema))


def results(analysis: Analysis, result: Comparison) -> Iterator[Block]:
    """The outcome under observed care, the rules and each fixed choice; then beside the harms."""
    schema, estimated = analysis.cohort.schema, bool(result.advised and not result.reason)
    yield Heading("Results")
    yield Text(comparison.verdict(result, schema))
    yield Text(fixed.contrast(result, schema))
    yield Text(fixed.against_fixed(result, schema))
    if fixed.has_arms(result, schema):
        title = (
            "Benefits and harms" if outcomes.further(result) else "The outcome with each treatment"
        )
        yield Table(outcomes.outcomes_table(result, schema), title)
        yield Text(outcomes.whom(result, schema), "quiet")
        yield Figure(outcomes.levels_chart(result, schema))
    if not result.comparable:
        return
    if analysis.cohort.follow_up is not None:
        yield Figure(gains.survival_chart(analysis.curves(), result, schema))
    chart = gains.outcome_chart(result, schema)
    if len(chart.table) > 1:
        yield from (Figure(chart), Table(chart.table, "The outcome under each way of choosing"))
        yield Text(fixed.scope(result, schema), "quiet")
    if estimated and schema.n_steps > 1:
        yield Figure(gains.gain_by_step(result, schema), "The gain at each step")
        yield Figure(gains.differences(result, schema))


def harms(result: Comparison) -> Iterator[Block]:
    """What following the rules does to each further outcome."""
    yield Heading("Harms")
    further = outcomes.further(result)
    if not any(own.outcome.role == "further" for own in further):
        yield Text("No further outcome was named, so this study says nothing about side effects.")
    if further and not (result.advised and not result.reason):
        yield Text("The rules have no estimated effect to set beside the further outcomes.")
    elif further:
        changes = [
            (own.estimate.times(own.outcome.sign), own.outcome) for own in (result, *further)
        ]
        each = (f"{words.more_or_fewer(*pair, words.per(changes))}." for pair in changes)
        yield Text(f"If these rules were followed, with 95% intervals. {' '.join(each)}")


def subgroups(analysis: Analysis, result: Comparison, named: Sequence[str]) -> Iterator[Block]:
    """The effect in quarters of risk and by the `named` variables; and a forest's ranking."""
    schema = analysis.cohort.schema
    yield Heading("Subgroups")
    if not fixed.has_arms(result, schema) or (result.arms and not fixed.reliable(result)):
        yield Text("The data give no average effect, so there is none to divide into subgroups.")
        return
    table = analysis.part(0, 0.2).subgroups(named)
    for option, rows in table.groupby("option", sort=False) if "option" in table else [("", table)]:
        yield Text(f"{option}{': ' * bool(option)}{forest_plots.lead(rows, schema)}")
        if len(rows):
            chart = forest_plots.forest_plot(rows, result.contrast, schema)
            yield from (
                Figure(chart),
                Table(chart.table, f"The effect in subgroups {option}".strip()),
            )
    yield Text(forest_plots.ABOUT, "quiet")
    forest = analysis.part(0.2, 1).forest().regime
    if any(drivers.split_shares(forest, True)):
        yield Text(
            "A causal forest ranks what the benefit may depend on, by each variable's share of its "
            "splits. This is not a test: it favours variables with many values, and ranks even "
            "pure noise."
        )
        several = len(forest.rules) > 1
        yield Figure(
            drivers.steps_chart(forest) if several else drivers.split_chart(forest, 0, True)
        )


def what_next(analysis: Analysis) -> Iterator[Block]:
    """The signals to test, and the trials that would settle them or confirm the rules."""
    regime, size, said = analysis.regime, analysis.trial_size(), list[Block]()
    for index, rule in enumerate(regime.rules):
        for lead in signals.signals(regime, rule):
            spread = analysis.spread(index, lead.row) if rule.tree else analysis.spread()
            trial = next_steps.trial_for_signal(regime, rule, lead, spread)
            name = words.decision_name(regime.schema, rule.decision)
            said.append(Text(f"{name}. {signals.explain(regime, rule, lead)} {trial or ''}"))
    said += [Text(next_steps.trial_sentence(size, regime.schema))] if size else []
    yield from [Heading("What a trial could settle"), *said] * bool(said)


def checked(analysis: Analysis, result: Comparison) -> Iterator[Block]:
    """Each check, with its picture."""
    schema, settings = analysis.cohort.schema, analysis.settings
    shown = next((found for found in result.checks.overlap if found.supported), None)
    yield Heading("Checks")
    for name, finding in checks.findings(result, schema, settings).items():
        yield Heading(finding.question, 3)
        advice = f" Next: {finding.next_step}" * (finding.level == "caution")
        yield Text(finding.verdict + advice, finding.level)
        if name == "balance" and schema.n_steps == 1:
            continue  # it was drawn beside Table 1
        if chart := picture(name, result, schema, settings, shown):
            which = ""
            if shown and name in ("overlap", "balance") and len(result.checks.overlap) > 1:
                which = f" ({words.decision_name(schema, shown.decision)})"
            if name == "confounding":
                yield Text(confounding.adjustment_sentence(result, schema))
            yield Figure(chart, chart.description + which)
    if result.advised and not result.reason:
        yield Table(gains.cross_checks(result, schema), "Other ways to estimate the gain")
