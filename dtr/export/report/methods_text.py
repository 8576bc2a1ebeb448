"""A methods paragraph for a paper, true of the analysis that was run."""

from dtr.cohort.cohort import Cohort
from dtr.cohort.columns.options import option_of
from dtr.present.style import words
from dtr.protocol.tree import typed_trees
from dtr.regime.methods import METHODS
from dtr.regime.regime import Regime
from dtr.version import VERSION


def methods_paragraph(regime: Regime, cohort: Cohort | None) -> str:
    """Without the cohort there was no comparison, so none is described."""
    text = [*_learning(regime, cohort), *_advice(regime)]
    if regime.reader > 1:  # the first release adjusted in another way
        text[2:2] = _adjustment(regime)
    if cohort:
        text += _judging(cohort)
    if not regime.schema.randomised:
        text.append("The analysis assumes no unmeasured confounding.")
    return " ".join(text)


def _learning(regime: Regime, cohort: Cohort | None) -> list[str]:
    settings, schema, method = regime.settings, regime.schema, METHODS[regime.settings.method]
    if typed_trees(regime):
        return [
            f"We wrote a protocol for {schema.treatment.label}; its rules were typed, not learned.",
            f"The effect in each of its groups was estimated in dtr {VERSION}.",
        ]
    size = f" from {cohort.n_patients:,} patients" if cohort else ""
    how = "by backward recursion (Blümlein, Persson and Feuerriegel, 2022)"
    history = words.count(min(settings.history, regime.n_steps), "step")
    read = f"baseline covariates and {history} of history"
    if settings.shared:
        how = "as one rule fitted to all decisions pooled, each with usual care afterwards,"
        read = "baseline covariates, current values, the last treatment and the step"
    text = [
        f"We learned a dynamic treatment regime for {schema.treatment.label} over "
        f"{words.count(regime.n_steps, 'decision point')}{size}, to "
        f"{'raise' if schema.outcome.higher_is_better else 'lower'} "
        f"{words.outcome_name(schema.outcome)}, {how} in dtr {VERSION}.",
        f"Treatment effects were estimated with {method.technical or method.title}, from {read}.",
    ]
    if method.technical:
        text.append(
            f"Weights were {settings.weighting} weights, and the minimum leaf size was "
            f"{settings.min_leaf} in each arm."
        )
    return text


def _adjustment(regime: Regime) -> list[str]:
    if regime.settings.as_published and METHODS[regime.settings.method].linear:
        return ["Propensities came from penalised logistic regression on the same history."]
    stacked = (
        "cross-fitted in five folds on the recent history and summaries of the whole past, by "
        "gradient boosting from a linear fit, stacked with a tree-only model where that fell short."
    )
    if regime.schema.randomised:
        return [f"Propensities were the shares in each arm. Outcome models were {stacked}"]
    return [f"Propensity and outcome models were {stacked}"]


def _advice(regime: Regime) -> list[str]:
    settings, schema, text = regime.settings, regime.schema, []
    if settings.evidence:
        several = ", with a Bonferroni allowance for the number of options" * (schema.n_options > 2)
        text.append(
            "An option was advised only where it beat the usual mix of options with "
            f"{settings.evidence * 100:g}% confidence{several}."
        )
    if settings.min_benefit:
        needed = words.quantity(settings.min_benefit, schema.outcome)
        text.append(f"A benefit of more than {needed} was required.")
    if settings.never_advise:
        barred = (
            words.option_name(schema, option_of(schema, v, "never_advise"))
            for v in settings.never_advise
        )
        text.append(f"The rules could not advise {words.listed(list(barred), 'or')}.")
    if (limit := settings.min_propensity) and not schema.randomised:
        rare = ", or less for rare switches" * settings.shared
        text.append(
            f"Advice needed two options whose probability by logistic regression was at least "
            f"{limit:g}{' times 2 over the number of options' * (schema.n_options > 2)}{rare}."
        )
    return [*text, "Other decisions were left to usual care."] if text else []


def _judging(cohort: Cohort) -> list[str]:
    text = []
    if cohort.follow_up is not None:
        mean = cohort.schema.outcome.kind == "mean"
        what = "restricted mean survival time" if mean else "survival at the horizon"
        text.append(f"The outcome was {what}.")
    if not cohort.followed.all():
        text.append(
            "Censoring was handled by augmented inverse probability weighting, with a Cox model "
            "whose covariates were updated at each step."
            if cohort.follow_up is not None
            else "Loss to follow-up was handled by inverse probability weighting."
        )
    if cohort.weight is not None:
        text.append(f"Estimates were weighted by {cohort.layout.weight}.")
    text.append(
        "The gain over observed care was estimated by five-fold cross-fitting with a stepwise "
        "doubly robust estimator, moved towards the sequential one where that had enough patients "
        "behind its weights (in a trial wholly, otherwise as far as lowered the variance). "
        "Because the folds share training data, its standard error was "
        "widened by up to √2, the more so the weaker the signal."
    )
    if cohort.cluster is not None:
        text.append(
            f"Folds kept each {cohort.layout.cluster} whole, and standard errors were clustered by "
            "it, with a t quantile."
        )
    return text
