"""Does it hold if I change the settings?"""

from functools import partial

import streamlit as st

from dtr.evaluation.sensitivity import stability, sweep, variations
from dtr.present import sweeps, words
from dtr.ui import results, shell, widgets
from dtr.ui.state import sticky

RESAMPLES = 20

shell.enter("Does it hold if I change the settings?")
view = results.open_view()
cohort, settings = view.analysis.cohort, view.settings
schema = cohort.schema

name = sticky(
    st.selectbox,
    "Setting to vary",
    "varied",
    "min_leaf",
    options=list(sweeps.SETTINGS),
    format_func=sweeps.SETTINGS.get,
    width=300,
)
variants = variations(cohort, settings, name)
with st.container():
    if view.asked(("sweep", name), f"Try {words.count(len(variants), 'value')}"):
        produce = partial(sweep, cohort, settings, variants, view.source.scenario)
        points = view.arriving(("sweep", name), "Sweeping", produce)
        widgets.warn(sweeps.CHERRY_PICKING)
        if points:
            charts = sweeps.sweep_charts(points, name, getattr(settings, name), schema)
            places = st.columns(2, gap="large")
            for k, chart in enumerate(charts):
                with places[k % 2]:
                    widgets.chart(chart, f"sweep {k}", "none")
            widgets.quiet(
                "Bands are 95% intervals. Changes are counted from the current setting.",
                sweeps.REGRET if view.source.scenario else "",
            )
            widgets.table(charts[0].table)
    else:
        widgets.quiet("Each value is learned and compared afresh. Results appear as they arrive.")

widgets.heading("Would other patients give the same rules?")
widgets.quiet(
    f"The rules are learned again {RESAMPLES} times, each from a random two thirds of the patients."
)
with st.container():
    found = None
    if view.asked("stability", "Resample the patients"):
        found = view.maybe(
            "stability", "Resampling", partial(stability, cohort, settings, RESAMPLES)
        )
    if found:
        st.subheader("How often each variable is used", anchor=False)
        if any(found.splits.values()):
            widgets.chart(sweeps.splits_chart(found, schema), "splits")
        else:
            widgets.text("No resample gave a rule that uses any variable.")
        st.subheader("How stable each patient's advice is", anchor=False)
        widgets.chart(sweeps.agreement_chart(found, schema), "agreement")
view.footer()
