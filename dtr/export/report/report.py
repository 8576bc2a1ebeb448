"""A report in the order of a paper. It holds no patient's row."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from html import escape

import pandas as pd

from dtr.analysis.analysis import Analysis
from dtr.cohort.cohort import Cohort
from dtr.errors import Argument, DataError, Note
from dtr.export import notices
from dtr.export.report import sections, target_trial, writers
from dtr.export.report.blocks import Block, Figure, Heading, Lines, Table, Text, Verdict
from dtr.export.report.card import page, running_foot, styles
from dtr.export.report.methods_text import methods_paragraphs
from dtr.export.report.paper_rules import how_to_read, paper_rules
from dtr.present.data import estimand
from dtr.present.results import checks
from dtr.present.rules import rules
from dtr.present.rules.conditions import rule_tree
from dtr.present.rules.overview import overview
from dtr.present.rules.svg import svg
from dtr.present.style import words
from dtr.regime.regime import Regime
from dtr.tables.frames import Tables
from dtr.version import VERSION
from dtr.work import Work

RELEARNED = (
    "This version of dtr learns other rules from these data than the saved ones shown here. The "
    "verdict, the results and the checks are for the new rules."
)
WITHOUT_DATA = "This report was made without the training data, so it shows only the rules."
_SOURCE = (
    "Blümlein T, Persson J, Feuerriegel S. Learning Optimal Dynamic Treatment Regimes Using Causal "
    "Tree Methods in Medicine. Machine Learning for Healthcare, 2022."
)


@dataclass(frozen=True, eq=False)
class Report:
    """All that it says has been worked out. Only the drawing is left."""

    regime: Regime
    blocks: list[Block]

    def to_bytes(self, form: str) -> bytes:
        """As "report" (HTML), "docx" or "figures" (a zip file)."""
        title = notices.title(self.regime)
        if form == "docx":
            return writers.to_word(title, self.blocks)
        if form == "figures":
            return writers.to_zip(notices.notices(self.regime), self.blocks)
        body = f"<main><h1>{escape(title)}</h1>{writers.to_html(self.blocks)}</main>"
        return page(title, styles("report") + running_foot(self.regime), body).encode()


def report_html(analysis: Analysis) -> str:
    """The whole report of an analysis."""
    return report_of(analysis).to_bytes("report").decode()


def report_of(
    analysis: Analysis,
    saved: Regime | None = None,
    subgroups: Sequence[str] = (),
    variants: int | None = None,
) -> Report:
    """Of the analysis's own regime, or of one that was `saved` from the same data and settings.

    `subgroups` are variables that the user named. A front end that counts the `variants` that
    were tried gives their number.
    """
    result, regime = analysis.part(0, 0.6).compare(fixed=True), analysis.regime
    # A saved regime may come from a release that learned other rules from the same data.
    differs = saved is not None and _gist(saved) != _gist(regime)
    later, tried = analysis.part(0.95, 1), None if saved else variants or analysis.variants
    blocks = [
        *_summary(regime),
        Text(RELEARNED * differs, "caution"),
        *_question(regime, analysis.cohort),
        *sections.patients(analysis.part(0.6, 0.65)),
        *sections.results(analysis.part(0.65, 0.75), result),
        *_rules(saved if saved and differs else regime),
        *sections.harms(result),
        *sections.subgroups(analysis.part(0.75, 0.95), result, subgroups),
        *sections.checked(later, result),
        *sections.what_next(later),
        *_ending(regime, analysis.cohort, tried, result.repeats),
    ]
    return Report(regime, blocks)


def _variants(count: int | None) -> str:
    if count is None:
        return "A saved regime does not record how many analyses were tried in reaching it."
    if count == 1:
        return "As far as dtr recorded, this was the only analysis that was tried."
    return (
        f"This is one of {count} analyses that were tried, with different settings or layouts. "
        "The intervals do not allow for choosing among them."
    )


def report_of_saved(regime: Regime, data: Tables | Cohort | None, work: Work) -> Report:
    """From the data that it was learned from; or without them, of the rules alone."""
    if data is None:
        opening = [*_summary(regime), Text(WITHOUT_DATA, "caution"), *_question(regime, None)]
        return Report(regime, [*opening, *_rules(regime), *_ending(regime, None, None)])
    cohort = data if isinstance(data, Cohort) else Cohort.from_table(data, regime.layout)
    if cohort.digest != regime.digest:
        other = "These are not the data that the regime was learned from. Give the training file, "
        raise DataError(Note(other, "or leave out ", Argument("data"), " for the rules alone."))
    cohort = replace(cohort, simulated=cohort.simulated or regime.simulated)
    return report_of(Analysis(cohort, regime.settings).under(work), regime)


def _gist(regime: Regime) -> list[str]:
    return [row.advice for row in overview(regime)]


def _summary(regime: Regime) -> Iterator[Block]:
    yield Text(words.SIMULATED * regime.simulated, "caution")
    yield Text(target_trial.question(regime.schema))
    yield Verdict(*notices.verdict(regime))
    yield Text(" ".join(notices.small_print(regime)), "quiet")
    rows = [
        (row.name, row.advice, words.percent(row.advised) if row.shares else "")
        for row in overview(regime)
    ]
    yield Heading("The rules at a glance", 3)
    yield Table(
        pd.DataFrame(
            rows, columns=["When", "Advice, where the records cover the patient", "Advised"]
        )
    )


def _question(regime: Regime, cohort: Cohort | None) -> Iterator[Block]:
    yield Heading("The question" if regime.schema.randomised else "The trial that this imitates")
    yield Table(target_trial.protocol_table(regime, cohort))
    if cohort and cohort.n_steps > 1:
        yield Figure(estimand.timeline(cohort))


def _rules(regime: Regime) -> Iterator[Block]:
    yield Heading("The rules")
    yield Text(f"{notices.aim(regime)} {how_to_read(regime)}")
    for rule, own in zip(regime.rules, paper_rules(regime), strict=True):
        yield Heading(own.name, 3)
        yield Text(own.lead)
        yield Text(rules.caution(regime, rule), "caution")
        if (tree := rule_tree(regime, rule)) and tree.children(0):
            yield Figure(svg(tree), f"The tree. {own.name}")
        yield Lines(own.lines)
        for how, table in own.tables:
            yield from (Text(how), Table(table))
        yield Text(" ".join(own.notes), "quiet")
    small = dict.fromkeys(text for rule in regime.rules for text in rules.caveats(regime, rule))
    yield Text(" ".join(small), "quiet")


def _ending(
    regime: Regime, cohort: Cohort | None, variants: int | None, repeats: int = 1
) -> Iterator[Block]:
    yield Heading("Limits")
    yield Text(_variants(variants))
    yield Text(
        "The gain is that of learning rules in this way: another sample would give somewhat "
        "different ones. The rules cover only patients like those in the data, and have not been "
        "tried in practice. They rest on these assumptions."
    )
    yield Table(checks.assumptions(regime.schema))
    yield Heading("Methods")
    yield from map(Text, methods_paragraphs(regime, cohort, repeats))
    yield Text(_SOURCE, "quiet")
    yield from (Heading("For the authors to add"), Text(target_trial.TARGET))
    yield Table(target_trial.for_the_authors(regime.schema))
    yield Heading("To repeat this analysis")
    made = [("Version", f"dtr {VERSION}"), ("Digest of the data (SHA-256)", regime.digest)]
    derived = [(f"Derived: {name}", text) for name, text in regime.schema.derived.items()]
    yield Table(
        pd.DataFrame([*notices.settings(regime), *derived, *made], columns=["Setting", "Value"])
    )
