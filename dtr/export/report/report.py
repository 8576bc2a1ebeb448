"""A report in one HTML file, which opens offline and prints well. It holds no patient's row."""

import json
from dataclasses import dataclass

import jinja2
from markupsafe import Markup

from dtr.analysis.analysis import Analysis
from dtr.cohort.cohort import Cohort, Tables
from dtr.cohort.schema import Schema
from dtr.errors import Argument, DataError, Note
from dtr.evaluation.comparison import Comparison
from dtr.evaluation.diagnostics.checks import Checks, Overlap
from dtr.evaluation.value.curves import Curves
from dtr.export.document import summary_note
from dtr.export.report.methods_text import methods_paragraph
from dtr.files import ASSETS
from dtr.present.data import cohort as cohort_view
from dtr.present.results import checks, comparison, drivers, fixed
from dtr.present.results.check_charts import picture
from dtr.present.rules import drawing, rules, sentences
from dtr.present.rules.conditions import rule_tree
from dtr.present.rules.overview import overview, overview_html
from dtr.present.rules.svg import svg
from dtr.present.style import words
from dtr.present.style.charts import Chart
from dtr.present.style.markup import html_table
from dtr.regime.recursion import Fit
from dtr.regime.regime import Regime
from dtr.version import VERSION
from dtr.work import Work

CHART_WIDTH = 680  # pixels: the text width of an A4 page


@dataclass(frozen=True, eq=False)
class Evidence:
    """What can only be worked out with the training data at hand."""

    cohort: Cohort
    comparison: Comparison
    fit: Fit
    forest: Regime
    curves: Curves | None


def gather_evidence(analysis: Analysis, work: Work) -> Evidence:
    """The slow part of a report."""
    analysis = analysis.under(work)
    result, fit = analysis.part(0, 0.6).compare(fixed=True), analysis.fit()
    forest = analysis.part(0.6, 0.85).forest().regime
    timed = result.comparable and analysis.cohort.follow_up is not None
    curves = analysis.part(0.85, 1).curves() if timed else None
    return Evidence(analysis.cohort, result, fit, forest, curves)


def evidence_for(regime: Regime, data: Tables | Cohort | None, work: Work) -> Evidence | None:
    """For a saved regime, from the data that it was learned from."""
    if data is None:
        return None
    cohort = data if isinstance(data, Cohort) else Cohort.from_table(data, regime.layout)
    if cohort.digest != regime.digest:
        other = "These are not the data that the regime was learned from. Give the training file, "
        raise DataError(Note(other, "or leave out ", Argument("data"), " for the rules alone."))
    return gather_evidence(Analysis(cohort, regime.settings), work)


def report_html(analysis: Analysis) -> str:
    """The whole report of an analysis."""
    evidence = gather_evidence(analysis, analysis.work)
    return render_report(evidence.fit.regime, evidence)


def question(schema: Schema) -> str:
    names = [words.option_name(schema, k) for k in words.in_order(schema, range(schema.n_options))]
    choice = f"which of {words.listed(names, 'or')} should each patient get"
    if len(names) == 2:
        choice = f"who should get {names[1]} rather than {names[0]}"
    when = f"at each of {words.count(schema.n_steps, 'step')}, " * (schema.n_steps > 1)
    aim = "raise" if schema.outcome.higher_is_better else "lower"
    return words.capital(f"{when}{choice}, to {aim} {words.outcome_name(schema.outcome)}?")


def _first_compared(checked: Checks) -> Overlap | None:
    return next((found for found in checked.overlap if found.supported), None)


def _for_print(chart: Chart) -> dict[str, object]:
    layout = chart.figure["layout"] | {
        "width": CHART_WIDTH,
        "font": {"family": drawing.FONT, "size": 11},
    }
    return {"data": chart.figure["data"], "layout": layout}


def render_report(regime: Regime, evidence: Evidence | None) -> str:
    """Without evidence, a report of the rules alone."""
    from plotly.offline import get_plotlyjs

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(ASSETS), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["table"] = lambda table: Markup(html_table(table))
    environment.filters["svg"] = lambda tree: Markup(svg(tree))
    environment.filters["printable"] = _for_print
    # A saved regime may come from a release that learned other rules from the same data.
    same = evidence and overview(evidence.fit.regime) == overview(regime)
    rows = overview(regime, evidence.fit.traces if evidence and same else None)
    return environment.get_template("report.html").render(
        regime=regime,
        schema=regime.schema,
        evidence=evidence,
        version=VERSION,
        summary_note=summary_note(regime),
        methods=methods_paragraph(regime, evidence.cohort if evidence else None),
        question=question(regime.schema),
        relearned=evidence and not same,
        overview=Markup(overview_html(rows, regime.schema)),
        compared=_first_compared(evidence.comparison.checks) if evidence else None,
        layout=json.dumps(json.loads(regime.layout.to_json()), ensure_ascii=False),
        plotly=Markup(get_plotlyjs() if evidence else ""),
        rule_tree=rule_tree,
        sentences=sentences,
        picture=picture,
        fixed=fixed,
        words=words,
        rules=rules,
        comparison=comparison,
        checks=checks,
        drivers=drivers,
        cohort=cohort_view,
    )
