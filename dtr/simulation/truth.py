"""How good a regime really is, in a scenario where that can be known."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dtr.regime.regime import Regime
from dtr.simulation.scenario import Scenario, Simulated
from dtr.simulation.ward import Care, as_histories, chosen

FRESH_SEED = 2**40  # beyond the seeds that training cohorts are drawn from


@dataclass(frozen=True)
class Score:
    """The paper's measures, against an oracle that knows each treatment's direct effect."""

    regret: float  # summed over steps, for the average patient
    accuracy: float  # the share of decisions that equal the oracle's
    regret_error: float  # from the sample of patients scored, not from training
    accuracy_error: float


@dataclass(frozen=True)
class Truth:
    """True mean outcomes. The gain is positive where the regime does better."""

    observed: float  # the mean outcome under usual care
    under_regime: float
    gain: float


def score(regime: Regime, simulated: Simulated) -> Score:
    """Along the patients' own histories. Under usual care, the clinician's choice counts."""
    scenario, effects = simulated.scenario, simulated.result.effects
    if effects is None or not scenario.has_oracle:
        raise ValueError(f"Regret needs two arms whose effects add up, unlike '{scenario.name}'.")
    histories = as_histories(regime.schema, simulated.records, scenario.options)
    advice = np.column_stack(
        [chosen(regime, histories, step, scenario.options) for step in regime.schema.steps]
    )
    decided = np.where(np.isnan(advice), simulated.records.treatments, advice)
    benefit = regime.schema.outcome.sign * effects
    oracle = benefit > 0
    each = np.array([((oracle - decided) * benefit).sum(axis=1), (oracle == decided).mean(axis=1)])
    return Score(*each.mean(axis=1).tolist(), *(each.std(axis=1) / len(oracle) ** 0.5).tolist())


def score_afresh(regime: Regime, scenario: Scenario, patients: int = 5000) -> Score:
    """As `score`, on new patients."""
    return score(regime, scenario.simulate(patients, FRESH_SEED - 1))


def run_forward(
    scenario: Scenario, regimes: Sequence[Care], patients: int = 10_000, seed: int = 0
) -> Truth:
    """Simulate new patients under usual care and under each regime, and average over regimes."""
    observed, treated = np.mean(
        [
            [
                scenario.simulate(patients, FRESH_SEED + 100 * seed + k, care).result.mean
                for care in (None, regime)
            ]
            for k, regime in enumerate(regimes)
        ],
        axis=0,
    )
    sign = 1 if scenario.layout.higher_is_better else -1
    return Truth(float(observed), float(treated), float(sign * (treated - observed)))


def best_gain(scenario: Scenario, patients: int = 100_000) -> float:
    """What the scenario's best rule gains over usual care, whether or not data could support it."""
    return run_forward(scenario, [scenario.best], patients).gain if scenario.best else 0.0
