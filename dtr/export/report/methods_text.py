"""A methods section for a paper, true of the analysis that was run."""

from dtr.cohort.cohort import Cohort
from dtr.cohort.columns.options import option_of
from dtr.present.style import words
from dtr.protocol.tree import typed_trees
from dtr.regime.methods import METHODS
from dtr.regime.regime import Regime
from dtr.version import VERSION


def methods_paragraphs(regime: Regime, cohort: Cohort | None, repeats: int = 1) -> list[str]:
    """On learning, on advising and on judging, which pooled `repeats` splits. Without the cohort,
    judging is not described."""
    learning, advising = _learning(regime, cohort), _advice(regime)
    if regime.reader > 1:  # the first release adjusted in another way
        learning += _adjustment(regime, cohort)
    if regime.reader > 2:  # and the second had no guards
        advising[-1:-1] = _guards(regime)
    judging = _judging(cohort, repeats) if cohort else []
    if not regime.schema.randomised:
        judging.append("The estimates assume no unmeasured confounding.")
    return [" ".join(part).strip() for part in (learning, advising, judging)]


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


def _adjustment(regime: Regime, cohort: Cohort | None) -> list[str]:
    if regime.settings.as_published and METHODS[regime.settings.method].linear:
        return ["Propensities came from penalised logistic regression on the same history."]
    stacked = (
        "cross-fitted in five folds on the recent history and summaries of the whole past, by "
        "gradient boosting from a linear fit, stacked with a tree-only model where that fell short."
    )
    text = [f"Propensity and outcome models were {stacked}"]
    if regime.schema.randomised:
        text = [f"Propensities were the shares in each arm. Outcome models were {stacked}"]
    if cohort and (unread := [*cohort.context, *cohort.groupings]):
        text.append(f"They also adjusted for these, which no rule reads: {words.listed(unread)}.")
    return text


def _guards(regime: Regime) -> list[str]:
    settings, schema, text = regime.settings, regime.schema, []
    weights = {name: weight for name, weight in settings.trade_off.items() if weight}
    if weights:
        each = words.listed([f"{weight:g} times {name}" for name, weight in weights.items()])
        text.append(f"Rules were learned for the first outcome plus {each}, all turned alike.")
    if not settings.evidence:
        return text
    text.append(
        "The number of steps and groups was allowed for by the method of Benjamini and Hochberg."
    )
    if assumed := settings.severity(schema):
        text.append(
            f"Advice had to stay clear after its effect was moved a further {assumed:g} times as "
            "far as adjustment had moved it (proportional selection; Oster, 2019)."
        )
    return [*text, "A finding that failed such a test was reported as a signal to test."]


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
    return [*text, "Other decisions were left to usual care." * bool(text)]


def _judging(cohort: Cohort, repeats: int) -> list[str]:
    text = []
    if cohort.follow_up is not None:
        mean = cohort.schema.outcome.kind == "mean"
        what = "restricted mean survival time" if mean else "survival at the horizon"
        text.append(f"The outcome was {what}.")
    if cohort.schema.outcome.kind == "ordered":
        text.append("The ordered outcome was scored by its ranks among all patients.")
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
    if repeats > 1:
        text.append(
            f"The patients were split {repeats} times over; scores were averaged, and the variance "
            "between splits was added (Chernozhukov et al., 2018)."
        )
    if cohort.schema.others:
        text.append("Further outcomes were estimated in the same way, under the same advice.")
    if cohort.cluster is not None:
        text.append(
            f"Folds kept each {cohort.layout.cluster} whole, and standard errors were clustered by "
            "it, with a t quantile."
        )
    return text
