"""Print the tables of docs/validation.md. It resumes where it was stopped.

python -m benchmarks.validate [PART ...]
"""

from dataclasses import replace

import numpy as np

from benchmarks import claims
from benchmarks.cohorts import Trial, averages, perform
from benchmarks.scenarios.battery import HARD_CASES
from benchmarks.tables import Cohorts, Study, count, head, main, of, row
from dtr.simulation.truth import best_gain, run_forward

IDLE = ("ct compare", "ct ungated compare", "cf compare")
WORKING = ("ct compare", "cf compare")


def cohorts(study: Study, count: int, trial: Trial) -> dict[str, Cohorts]:
    found = study.run(perform, [replace(trial, seed=seed) for seed in range(count)])
    return {name: [cohort[name] for cohort in found] for name in trial.analyses}


def gate(study: Study) -> None:
    head("Scenario", "Method", "Cohorts", "Gain: gated", "Gain: ungated", "Kept")
    for name, methods, n in (
        ("ventilation", ("ct", "cf", "dwols"), 12),
        ("ventilation", ("guided", "boosted"), 4),
        ("two-step-trial", ("ct", "cf"), 200),
    ):
        found = cohorts(study, n, Trial(name, (*methods, *(f"{m} ungated" for m in methods))))
        for method in methods:
            gated, ungated = found[method], found[f"{method} ungated"]
            kept = averages(gated)["truth"] / averages(ungated)["truth"]
            gains = (of(own, "truth", ".3f") for own in (gated, ungated))
            row(f"`{name}`", f"`{method}`", len(gated), *gains, f"{kept:.0%}")


def _error(found: Cohorts) -> float:
    return float(np.std([cohort["gain"] - cohort["tested"] for cohort in found]))


def battery(study: Study) -> None:
    head("Case", "`ct`", "`ct`, ungated", "`cf`", "With an effect: `ct`", "With an effect: `cf`")
    for name in HARD_CASES:
        idle = cohorts(study, 40, Trial(name, IDLE))
        works = cohorts(study, 20, Trial(name, WORKING, with_effect=True))
        powers = (
            f"{count(own)}, at {averages(own)['tested'] / _error(own):.1f}"
            for own in works.values()
        )
        row(name, *map(count, idle.values()), *powers)
    for name in ("triggers", "ratio"):
        found = cohorts(study, 20, Trial(name, IDLE[:2], 20_000))
        row(f"{name}, 20,000 patients", *map(count, found.values()), *[""] * 3)


def clusters(study: Study) -> None:
    head("Case", "`ct`", "`ct`, ungated", "`cf`")
    for name in ("by-ward", "repeated-stays", "stacked-imputations"):
        row(name, *map(count, cohorts(study, 40, Trial(name, IDLE)).values()))


def _accuracy(study: Study, trials: list[tuple[int, Trial]]) -> Cohorts:
    titles = (
        "True gain",
        "Estimate",
        "Half-width",
        "Covered",
        '"Better"',
        "Final rules' true gain",
    )
    head("Scenario", "Analysis", *titles, "Best rule's")
    pooled = []
    for n, trial in trials:
        for name, found in cohorts(study, n, trial).items():
            figures = (of(found, figure, ".3f") for figure in ("tested", "gain"))
            width, best = averages(found)["width"], best_gain(trial.story, 40_000)
            shares = (count(found, "covered"), count(found), of(found, "truth", ".3f"))
            label = name.removesuffix(" compare")
            row(trial.scenario, f"`{label}`", *figures, f"{width:.3f}", *shares, f"{best:.3f}")
            pooled += found
    return pooled


def coverage(study: Study) -> None:
    names = ("linear", "nonlinear", "mortality", "ventilation", "vasopressors")
    trials = [(10, Trial(name, WORKING)) for name in names]
    trials.append((40, Trial("oversampled", ("ct compare",), with_effect=True)))
    print(f"\nCovered, pooled: {of(_accuracy(study, trials), 'covered', '.1%')}")


def shared(study: Study) -> None:
    one = ("ct shared compare",)
    trials = [Trial("ventilation", one, 2000), Trial("when-to-start", one)]
    _accuracy(study, [(12, trial) for trial in trials])
    lungs, start = (cohorts(study, 12, trial)[one[0]] for trial in trials)
    right = [c["first"] == "spo2" and 92 <= c["threshold"] <= 95 for c in lungs]
    print(f"\nFirst split on SpO2, from 92 to 95: {sum(right)} of {len(right)}")
    print(f"Stopping could be advised: {count(start, 'may stop')}")
    together, apart = cohorts(study, 12, Trial("sign-change", ("ct shared", "ct"))).values()
    gains = f"{of(together, 'truth', '.3f')} against {of(apart, 'truth', '.3f')}"
    print(f"Sign change: reads the step in {count(together, 'reads step')}; gain {gains}")
    head("No effect", '"Better"', "Covered")
    for name in ("no-effect", "worst-so-far"):
        found = cohorts(study, 20, Trial(name, one, 2000))[one[0]]
        row(name, count(found), count(found, "covered"))


def survival(study: Study) -> None:
    trial = Trial("cancer", ("ct compare",))
    found = _accuracy(study, [(40, trial)])
    truth = run_forward(trial.story, [trial.story.best], 200_000).observed
    print(f"\nMean under observed care: {of(found, 'observed', '.2f')}; the truth is {truth:.2f}")
    idle = cohorts(study, 40, replace(trial, scenario="no-effect-cancer"))["ct compare"]
    print(f'With no effect: "better" in {count(idle)}, advised {of(idle, "advised", ".1%")}')


def options(study: Study) -> None:
    _accuracy(study, [(40, Trial(n, ("ct compare",))) for n in ("three-drugs", "two-stage-trial")])
    head("No effect", "Advised", '"Better"')
    for name in ("no-effect-3", "no-effect-6"):
        found = cohorts(study, 60, Trial(name, ("ct compare",)))["ct compare"]
        row(name, of(found, "advised", ".1%"), count(found))


def single_claims(study: Study) -> None:
    for claim in (
        claims.leaf_coverage,
        claims.summary_of_noise,
        claims.double_robustness,
        claims.rare_modifier,
        claims.drop_out,
        claims.long_course,
    ):
        found = study.run(claim, list(range(60)))
        print(f"\n{claim.__name__}:", "; ".join(f"{k} {of(found, k, '.3f')}" for k in found[0]))


if __name__ == "__main__":
    main(__doc__, gate, single_claims, battery, clusters, coverage, shared, survival, options)
