"""Does it hold if I change the settings?"""

from collections.abc import Callable
from functools import partial

import streamlit as st

from dtr.analysis import sensitivity
from dtr.analysis.analysis import Analysis
from dtr.evaluation.comparison import Comparison
from dtr.evaluation.explore.supply import SHARES, Supply, Tier, limited_supply, tiers
from dtr.present.results import supply, sweeps
from dtr.present.results.comparison import reservations
from dtr.present.results.sweeps import Sweep
from dtr.present.rules.conditions import rule_tree
from dtr.present.style.markup import markdown
from dtr.regime.settings import Settings
from dtr.regime.stages import Stages
from dtr.ui.frame import notes, results, shell, widgets
from dtr.ui.results import variants
from dtr.ui.session.state import sticky, workspace

RESAMPLES = 20

shell.enter("Does it hold if I change the settings?")
view = results.open_view()
analysis, settings = view.analysis, view.settings
cohort, schema = analysis.cohort, analysis.cohort.schema


def doubts(result: Comparison) -> list[str]:
    return [notes.worded(text) for text in (result.reason, *reservations(result)) if text]


def quiet_tone(result: Comparison) -> widgets.Tone:
    return "caution" if result.tone in ("caution", "unknown") else "neutral"


@st.fragment
def card(sweep: Sweep, measure: str) -> None:
    """Its slider reads the curve and changes no setting, so no work is begun or cancelled."""
    at = sticky(
        st.select_slider,
        f"**{markdown(sweep.title)}**",
        f"sweep {workspace().turn} {sweep.title} {sweep.values} {sweep.current}",
        sweep.current,
        options=sweep.values,
        format_func=sweep.label,
        help=sweep.about,
    )
    st.html(sweep.curve(at, measure).html())
    widgets.text(sweep.readings.get(at, "This value is still being worked out."))
    widgets.quiet(sweep.holds)
    st.space("small")


def first_curve_first(names: tuple[str, ...], current: Settings) -> list[Settings]:
    first, every = (sensitivity.variations(cohort, current, own) for own in (names[:1], names))
    return list(dict.fromkeys(first + every))


def curves(names: tuple[str, ...]) -> None:
    top = st.container()
    with st.container():
        vary = partial(first_curve_first, names)
        name, size = ("sweep", names), len(sensitivity.grid(cohort, settings, names[0]))
        points, planned = variants.arriving(view, name, "Filling in the curves", vary, size)
    if not points:
        return
    found = [sweeps.setting_sweep(points, name, cohort) for name in names]
    with top:
        current = points[0].comparison
        widgets.box(quiet_tone(current), sweeps.summary(points, planned), *doubts(current))
    measures = list(found[0].measures)
    options = {"options": measures, "horizontal": True, "format_func": markdown}
    radio = st.radio if len(measures) > 1 else None
    measure = sticky(radio, "The curves show", f"measure {measures}", measures[0], **options)
    for first in range(0, len(found), 2):
        for place, sweep in zip(st.columns(2, gap="large"), found[first:], strict=False):
            with place:
                card(sweep, measure)
    widgets.quiet(
        "Bands are 95% intervals. These sliders only read the curves: to use a value, set it in "
        "the sidebar.",
        sweeps.CHERRY_PICKING,
        sweeps.REGRET if sweeps.ACCURACY in measures else "",
    )
    with st.expander("As tables", type="compact"):
        for sweep in found:
            widgets.table(sweep.table)


def rationed(analysis: Analysis, option: int) -> tuple[Supply, list[list[Tier]]]:
    found = limited_supply(analysis.part(0, 0.4).held_out(), option, analysis.work.part(0.4, 1))
    stages = Stages(cohort, settings, analysis.work)
    return found, [list(tiers(rule, stages, option)) for rule in analysis.regime.rules]


def supplies() -> None:
    scarce = range(schema.n_options) if schema.n_options > 2 else [1]
    option = widgets.option_picker("The scarce option", schema, scarce)
    result = view.answer("Comparing", Analysis.compare)
    if result.reason:
        widgets.box(
            "caution", "The data cannot tell whom to treat first.", notes.worded(result.reason)
        )
        return
    regime = view.regime()
    found, order = view.answer("Ranking patients", rationed, option)
    if not found.eligible:
        widgets.text("Too few patients had this option for it to be compared with another.")
        return
    shares = {"options": SHARES[1:], "format_func": "{:.0%}".format}
    share = sticky(st.select_slider, "Share that can be treated", "supply", 0.2, **shares)
    widgets.box(quiet_tone(result), *supply.reading(found, share, schema), *doubts(result))
    widgets.chart(supply.supply_chart(found, share, schema), "supply curve")
    widgets.quiet(supply.scope(found, schema))
    widgets.heading("Whom to treat first")
    index = widgets.decision_picker(schema, [rule.decision for rule in regime.rules])
    if order[index]:
        tree = rule_tree(regime, regime.rules[index])
        widgets.table(supply.queue(order[index], share, tree, schema))
    else:
        widgets.text("The data support no ranking at this step, which keeps usual care.")


def resampled() -> None:
    widgets.quiet(
        f"The rules are learned again {RESAMPLES} times, each from a random two thirds of the "
        "patients."
    )
    resample = partial(sensitivity.stability, cohort, settings, RESAMPLES)
    if found := view.maybe("stability", "Resampling", resample):
        widgets.heading("How often each variable is used")
        if any(found.splits.values()):
            widgets.chart(sweeps.splits_chart(found, schema), "splits")
        else:
            widgets.text("No resample gave a rule that uses any variable.")
        widgets.heading("How stable each patient's advice is")
        widgets.chart(sweeps.agreement_chart(found, schema), "agreement")


main, more = sensitivity.settings_to_vary(cohort, settings)
weights = sensitivity.weights_to_vary(cohort)
sections: dict[str, Callable[[], None]] = {
    **({"Benefit against harm": partial(curves, weights)} if weights else {}),
    "Settings": partial(curves, tuple(name for name in main if name not in weights)),
    "Depth and history": partial(curves, more),
    "Limited supply": supplies,
    "Other patients": resampled,
}
section = widgets.section_picker("sensitivity", list(sections))
with st.container():
    sections[section]()
view.footer()
