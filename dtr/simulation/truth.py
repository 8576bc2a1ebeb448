"""How good a regime really is, in a scenario where that can be known."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dtr.cohort.histories import encode
from dtr.regime.regime import Regime
from dtr.simulation.scenario import Scenario, Simulated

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
    observed: float  # the mean outcome under usual care
    under_regime: float
    gain: float


def score(regime: Regime, simulated: Simulated) -> Score:
    """Along the patients' own histories. Under usual care, the clinician's choice counts."""
    histories = encode(regime.schema, simulated.records)
    advice = np.column_stack([regime.advise(histories, step).treat for step in regime.schema.steps])
    decided = np.where(np.isnan(advice), histories.treatments, advice)
    benefit = regime.schema.outcome.sign * simulated.result.effects
    oracle = benefit > 0
    each = np.array([((oracle - decided) * benefit).sum(axis=1), (oracle == decided).mean(axis=1)])
    return Score(*each.mean(axis=1).tolist(), *(each.std(axis=1) / len(oracle) ** 0.5).tolist())


def score_afresh(regime: Regime, scenario: Scenario, patients: int = 5000) -> Score:
    return score(regime, scenario.simulate(patients, FRESH_SEED - 1))


def run_forward(
    scenario: Scenario, regimes: Sequence[Regime], patients: int = 10_000, seed: int = 0
) -> Truth:
    """Simulate new patients under usual care and under each regime, and average over regimes."""
    observed, treated = np.mean(
        [
            [
                scenario.simulate(
                    patients, FRESH_SEED + 100 * seed + k, care
                ).result.expected.mean()
                for care in (None, regime)
            ]
            for k, regime in enumerate(regimes)
        ],
        axis=0,
    )
    sign = regimes[0].schema.outcome.sign
    return Truth(float(observed), float(treated), float(sign * (treated - observed)))
