"""A report in one HTML file, which opens offline and prints well. It holds no patient's row."""

import json
from dataclasses import dataclass

import jinja2
from markupsafe import Markup

from dtr.cohort.cohort import Cohort
from dtr.evaluation.analysis import Analysis
from dtr.evaluation.checks import Checks
from dtr.evaluation.comparison import Comparison
from dtr.export.document import summary_note
from dtr.files import ASSETS
from dtr.present import checks, comparison, drawing, drivers, rules, words
from dtr.present import cohort as cohort_view
from dtr.present.charts import Chart
from dtr.present.conditions import step_tree
from dtr.present.markup import html_table
from dtr.present.svg import svg
from dtr.regime.methods import METHODS
from dtr.regime.regime import Regime
from dtr.version import VERSION
from dtr.work import Work

CHART_WIDTH = 680  # pixels: the text width of an A4 page


@dataclass(frozen=True, eq=False)
class Evidence:
    """What can only be worked out with the training data at hand."""

    cohort: Cohort
    comparison: Comparison
    checks: Checks
    forest: Regime


def gather_evidence(analysis: Analysis, work: Work) -> Evidence:
    return Evidence(
        analysis.cohort,
        analysis.comparison(work.part(0, 0.65), fixed=True),
        analysis.checks(work.part(0.65, 0.7)),
        analysis.forest(work.part(0.7, 1)).regime,
    )


def methods_paragraph(regime: Regime, evidence: Evidence | None) -> str:
    settings, schema = regime.settings, regime.schema
    method = METHODS[settings.method]
    learner = method.technical or method.title
    size = f" from {evidence.cohort.n_patients:,} patients" if evidence else ""
    text = [
        f"We learned a dynamic treatment regime for {schema.treatment.label} over "
        f"{words.count(regime.n_steps, 'decision point')}{size}, to "
        f"{'raise' if schema.outcome.higher_is_better else 'lower'} "
        f"{words.outcome_name(schema.outcome)}, by backward recursion (Blümlein, Persson and "
        f"Feuerriegel, 2022) in dtr {VERSION}. At each point the treatment effect was estimated "
        f"with {learner}, from baseline covariates and {words.count(settings.history, 'step')} of "
        "history. Propensities came from penalised logistic regression."
    ]
    if method.technical:
        text.append(
            f"Outcome models were cross-fitted, weights were {settings.weighting} weights, and "
            f"the minimum leaf size was {settings.min_leaf} patients in each arm."
        )
    if settings.min_benefit:
        needed = words.quantity(settings.min_benefit, schema.outcome)
        text.append(f"Treatment was advised only above a benefit of {needed}.")
    if limit := settings.min_propensity:
        text.append(
            f"Decisions with a propensity outside {limit:g} to {1 - limit:g} were left to "
            "usual care."
        )
    if evidence:
        if not evidence.cohort.followed.all():
            text.append("Loss to follow-up was handled by inverse probability weighting.")
        text.append(
            "The gain over observed care was estimated by five-fold cross-fitting with a stepwise "
            "doubly robust estimator, its standard error multiplied by √2 because the folds share "
            "training data."
        )
    return " ".join([*text, "The analysis assumes no unmeasured confounding."])


def _for_print(chart: Chart) -> dict[str, object]:
    layout = chart.figure["layout"] | {
        "width": CHART_WIDTH,
        "font": {"family": drawing.FONT, "size": 11},
    }
    return {"data": chart.figure["data"], "layout": layout}


def render_report(regime: Regime, evidence: Evidence | None) -> str:
    from plotly.offline import get_plotlyjs

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(ASSETS), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["table"] = lambda table: Markup(html_table(table))
    environment.filters["svg"] = lambda tree: Markup(svg(tree))
    environment.filters["printable"] = _for_print
    return environment.get_template("report.html").render(
        regime=regime,
        schema=regime.schema,
        evidence=evidence,
        version=VERSION,
        summary_note=summary_note(regime),
        methods=methods_paragraph(regime, evidence),
        layout=json.dumps(json.loads(regime.layout.to_json()), ensure_ascii=False),
        plotly=Markup(get_plotlyjs() if evidence else ""),
        step_tree=step_tree,
        words=words,
        rules=rules,
        comparison=comparison,
        checks=checks,
        drivers=drivers,
        cohort=cohort_view,
    )
