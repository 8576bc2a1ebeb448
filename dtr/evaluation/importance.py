"""What the benefit depends on, measured on held-out patients against columns of pure noise."""

from dataclasses import dataclass, replace

import numpy as np

from dtr.arrays import Floats
from dtr.cohort.cohort import Cohort
from dtr.evaluation.intervals import SHARED_TRAINING, Estimate, Variation, slope_test
from dtr.learners.binning import Bins
from dtr.learners.forest import ForestModel, grow_forest
from dtr.learners.problem import Residuals
from dtr.learners.sample import Sample, assign_folds, winsorise
from dtr.regime.recursion import Fit
from dtr.regime.regime import Regime
from dtr.regime.stages import stage_of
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
    """The paper's measure, for each step that has a forest."""
    models = (rule.model for rule in regime.rules)
    return [model.importances() if isinstance(model, ForestModel) else None for model in models]


def held_out_importance(cohort: Cohort, forest: Fit, step: int, work: Work) -> Importance | None:
    """None where the step has no forest, or no variables."""
    settings, residuals = forest.regime.settings, forest.traces[step - 1].residuals
    features = cohort.schema.features(step, settings.history)
    if residuals is None or not features:
        return None
    random = np.random.default_rng([settings.seed, 5, step])
    sample = _with_shadows(stage_of(cohort, step, settings.history, work).sample, random)
    names = [feature.variable.name for feature in features]
    lags = {name: tuple(j for j, n in enumerate(names) if n == name) for name in names}
    singles = [(j,) for j in range(sample.codes.shape[1])]
    groups = list(dict.fromkeys([*singles, *lags.values()]))

    u, v, w = winsorise(residuals.u), residuals.v, residuals.w
    fold = assign_folds(sample.treatment, FOLDS, random)
    scored, centred, harm = [], [], []
    for k in range(FOLDS):
        work.report(k / FOLDS, "Shuffling each variable among held-out patients")
        train, out = fold != k, random.permutation(np.flatnonzero(fold == k))[:MAX_SCORED]
        model, _ = grow_forest(
            sample.take(train), Residuals(u[train], v[train], w[train]), settings.min_leaf,
            TREES, settings.seed, work,
        )  # fmt: skip
        effect, *shuffled = _shuffled_effects(model, sample.codes[out], [(), *groups], work)
        loss = w[out] * (u[out] - np.array([effect, *shuffled]) * v[out]) ** 2
        scored.append(out)
        centred.append(effect - np.average(effect, weights=w[out] * v[out] ** 2))
        harm.append(loss[1:] - loss[0])

    rows, harms = np.concatenate(scored), np.hstack(harm)
    u, v, w = u[rows], v[rows], w[rows]
    information = float(np.mean(w * v**2))
    errors = SHARED_TRAINING * harms.std(axis=1) / np.sqrt(len(rows))
    found = {
        group: Estimate.around(mean / information, error / information)
        for group, mean, error in zip(groups, harms.mean(axis=1), errors, strict=True)
    }
    beyond_mean = u - v * np.mean(w * u * v) / information
    return Importance(
        tuple(found[group] for group in singles[: len(features)]),
        {name: found[group] for name, group in lags.items()},
        max(0.0, *(found[group].value for group in singles[len(features) :])),
        slope_test((v * np.concatenate(centred))[:, None], beyond_mean[:, None], w),
    )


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
    low: float  # for a category, its index; NaN for missing values
    high: float
    patients: int
    predicted: float  # by the forest, out of bag
    measured: Estimate


def benefit_by_feature(
    cohort: Cohort, forest: Fit, step: int, column: int, work: Work
) -> list[Slice]:
    """The benefit in slices of one feature, among the supported decisions."""
    trace = forest.traces[step - 1]
    if trace.residuals is None:
        return []
    sample = stage_of(cohort, step, forest.regime.settings.history, work).sample
    x, code = sample.x[:, column], sample.codes[:, column].astype(int)
    if not sample.bins.categorical[column] and code.max() > 10:
        code = (code + 1) // 2
    slices = []
    for k in np.unique(code):
        rows = (code == k) & ~np.isnan(trace.treat)
        if min(sample.treatment[rows].sum(), (1 - sample.treatment[rows]).sum()) >= MIN_SLICE:
            measured = Estimate.around(*trace.residuals.effect(rows))
            predicted = float(trace.benefit[rows].mean())
            slices.append(Slice(x[rows].min(), x[rows].max(), int(rows.sum()), predicted, measured))
    return slices
