"""What the benefit depends on, measured on held-out patients against columns of pure noise."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dtr.arrays import Floats
from dtr.cohort.cohort import Cohort
from dtr.evaluation.tuning import SHARED_TRAINING
from dtr.evaluation.value.intervals import Estimate, Variation, variation_test
from dtr.learners.effects.forest import ForestModel, grow_forest
from dtr.learners.engine.binning import Bins
from dtr.learners.inference.evidence import Z95
from dtr.learners.inference.residuals import UNKNOWN, student
from dtr.learners.sample import Sample, winsorise
from dtr.regime.recursion import Fit
from dtr.regime.regime import Regime
from dtr.regime.stages import Stages
from dtr.work import Work

FOLDS = 4
TREES = 100
SHADOWS = 10
MIN_SLICE = 15  # patients of each arm
MAX_SCORED = 5000  # held-out patients in a fold


@dataclass(frozen=True)
class Importance:
    """How much the effects' mean squared error grows when a variable is shuffled."""

    by_feature: tuple[Estimate, ...]
    by_variable: dict[str, Estimate]  # all of a variable's lags shuffled together
    noise: float  # the most that any shuffled copy of a real column achieved
    variation: Variation


def split_importances(regime: Regime) -> list[Floats | None]:
    """The paper's measure, for each decision that has a forest."""
    return [rule.model.importances() if rule.model else None for rule in regime.rules]


def drivers_table(forest: Regime, importances: list[Importance | None]) -> pd.DataFrame:
    """Both measures, with a row for each of the forest's rules and each variable."""
    rows = []
    each = zip(forest.rules, split_importances(forest), importances, strict=True)
    for number, (rule, shares, found) in enumerate(each, 1):
        if found is not None and shares is not None:
            names = np.array([feature.variable.name for feature in rule.features[: rule.n_read]])
            for name, harm in found.by_variable.items():
                own = (rule.decision.step, name, shares[names == name].sum(), *vars(harm).values())
                rows.append((*own, found.noise, found.variation.p_value, number))
    figures = ["split_share", "importance", "lower", "upper", "noise", "p_value"]
    table = pd.DataFrame(rows, columns=["step", "variable", *figures, "decision"])
    return table if len(forest.rules) > forest.n_steps else table.drop(columns="decision")


def _read_sample(cohort: Cohort, forest: Fit, index: int, work: Work) -> Sample:
    rule = forest.regime.rules[index]
    stage = Stages(cohort, forest.regime.settings, work.with_memo()).stage(rule.decision)
    return stage.sample.leading(rule.n_read)


def held_out_importance(cohort: Cohort, forest: Fit, index: int, work: Work) -> Importance | None:
    """For the forest's rule at `index`. None where it has no forest, or no variables."""
    settings, rule = forest.regime.settings, forest.regime.rules[index]
    residuals, features = forest.traces[index].residuals, rule.features[: rule.n_read]
    if residuals is None or not features:
        return None
    random = np.random.default_rng([settings.seed, 5, index + 1])
    sample = _with_shadows(_read_sample(cohort, forest, index, work), random)
    names = [feature.variable.name for feature in features]
    lags = {name: tuple(j for j, n in enumerate(names) if n == name) for name in names}
    singles = [(j,) for j in range(sample.codes.shape[1])]
    groups = list(dict.fromkeys([*singles, *lags.values()]))

    residuals = replace(residuals, u=winsorise(residuals.u))
    fold, parts = sample.folds(FOLDS, random), []
    if len(np.unique(fold)) < 2:
        return None
    for k in np.unique(fold).tolist():
        work.report(k / FOLDS, "Shuffling each variable among held-out patients")
        train, out = fold != k, random.permutation(np.flatnonzero(fold == k))[:MAX_SCORED]
        model, _ = grow_forest(
            sample.take(train), residuals.take(train), settings.min_leaf, TREES, settings.seed, work
        )
        effects = np.array(_shuffled_effects(model, sample.codes[out], [(), *groups], work))
        u, v, w = residuals.u[out], residuals.v[out], residuals.w[out]
        loss = w * (u - (effects[:, :, 1:] * v).sum(axis=2)) ** 2
        fitted = (effects[0, :, 1:] * v).sum(axis=1)
        parts.append(
            (out, _beyond_mean(fitted, v, w), _beyond_mean(u, v, w), (loss[1:] - loss[0]).T)
        )

    rows, predicted, measured, harms = map(np.concatenate, zip(*parts, strict=True))
    unit, w = rows if sample.cluster is None else sample.cluster[rows], residuals.w[rows]
    information = float(w @ (residuals.v[rows] ** 2).sum(axis=1))
    found = {}
    for group, harm in zip(groups, harms.T, strict=True):
        error = SHARED_TRAINING * np.linalg.norm(np.bincount(unit, harm - harm.mean()))
        found[group] = Estimate.around(harm.sum() / information, error / information)
    return Importance(
        tuple(found[group] for group in singles[: len(features)]),
        {name: found[group] for name, group in lags.items()},
        max(0.0, *(found[group].value for group in singles[len(features) :])),
        variation_test(predicted, measured, w, unit),
    )


def _beyond_mean(values: Floats, v: Floats, w: Floats) -> Floats:
    """What effects that are the same for everyone do not explain."""
    root = np.sqrt(w)
    return values - v @ np.linalg.lstsq(v * root[:, None], values * root, rcond=None)[0]


def _shuffled_effects(
    model: ForestModel, codes: np.ndarray, groups: list[tuple[int, ...]], work: Work
) -> list[Floats]:
    """The patients come in random order, so taking a neighbour's values is a shuffle."""

    def predict(group: tuple[int, ...]) -> Floats:
        shuffled = codes.copy()
        shuffled[:, group] = np.roll(codes[:, group], 1, axis=0)
        return model.predict_codes(shuffled)

    return work.map(predict, groups)


def _with_shadows(sample: Sample, random: np.random.Generator) -> Sample:
    n_columns = sample.codes.shape[1]
    copied = np.resize(random.permutation(n_columns), SHADOWS)
    shadows = [random.permutation(sample.codes[:, j]) for j in copied]
    columns = np.concatenate([np.arange(n_columns), copied])
    bins = Bins(sample.bins.edges[columns], sample.bins.levels[columns])
    return replace(
        sample, codes=np.ascontiguousarray(np.column_stack([sample.codes, *shadows])), bins=bins
    )


@dataclass(frozen=True)
class Slice:
    """The benefit within one range of a variable."""

    low: float  # for a category, its index; NaN for missing values
    high: float
    patients: int
    predicted: float  # by the forest, out of bag
    measured: Estimate


def benefit_by_feature(
    cohort: Cohort, forest: Fit, index: int, column: int, work: Work, option: int = 1
) -> list[Slice]:
    """An option's benefit over the decision's first, by slices of one feature."""
    trace, decision = forest.traces[index], forest.regime.rules[index].decision
    if trace.residuals is None:
        return []
    work, span = work.with_memo(), cohort.schema.outcome.span
    is_open = Stages(cohort, forest.regime.settings, work).support(decision)[1]
    sample, slices = _read_sample(cohort, forest, index, work), []
    x, code = sample.x[:, column], sample.codes[:, column].astype(int)
    if not sample.bins.categorical[column] and code.max() > 10:
        code = (code + 1) // 2
    for k in np.unique(code):
        rows = (code == k) & is_open[:, 0] & is_open[:, option]
        if sample.counts(rows)[[0, option]].min() >= MIN_SLICE:
            found = trace.residuals.effects(rows)
            value, error = found.contrast(np.eye(sample.n_options)[option])
            if error**2 < UNKNOWN**0.5:
                measured = Estimate.around(value, error * student(found.freedom, 0.025) / Z95)
                predicted = float(np.clip(trace.advice.effects[rows, option].mean(), -span, span))
                ends = (x[rows].min(), x[rows].max(), int(rows.sum()))
                slices.append(Slice(*ends, predicted, measured.within(-span, span)))
    return slices
