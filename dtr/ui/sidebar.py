"""The data in use, and the settings."""

from typing import Any

import streamlit as st

from dtr.cohort.schema import Schema
from dtr.present import words
from dtr.present.markup import markdown
from dtr.regime.methods import METHODS
from dtr.regime.settings import Settings
from dtr.ui import uploads, widgets
from dtr.ui.state import Source, sticky, workspace

MAIN_METHODS = tuple(name for name, method in METHODS.items() if method.main)
OTHER = "other"


def draw(source: Source) -> Settings:
    with st.sidebar:
        st.markdown(f"**{markdown(source.title)}**")
        if source.saved:
            settings = source.saved.settings
            widgets.quiet(
                f"A saved regime: {words.method_name(settings.method)}, minimum leaf size "
                f"{settings.min_leaf}. To change its settings, load the training data."
            )
        else:
            assert source.cohort is not None
            cohort = source.cohort
            patients = words.count(cohort.n_patients, "patient")
            size = f"{patients}, {words.count(cohort.n_steps, 'step')}."
            widgets.quiet(size, "Simulated." if cohort.simulated else "")
            settings = _settings(cohort.schema)
        uploads.clear_button()
    return settings


def _settings(schema: Schema) -> Settings:
    default = Settings()
    names = {method: words.method_name(method) for method in MAIN_METHODS} | {
        OTHER: "Advanced: another method"
    }
    method = sticky(
        st.radio, "Method", "method", default.method, options=list(names), format_func=names.get
    )
    with st.container():
        if method == OTHER:
            others = [name for name in METHODS if name not in MAIN_METHODS]
            options = {"options": others, "format_func": words.method_name}
            method = sticky(st.selectbox, "Another method", "other method", others[0], **options)
        widgets.quiet(METHODS[method].about)
    min_leaf = sticky(
        st.slider,
        "Minimum leaf size",
        "min_leaf",
        default.min_leaf,
        min_value=5,
        max_value=200,
        help="The fewest treated patients, and the fewest untreated, in any group. Larger gives "
        "simpler and steadier rules.",
    )
    # Not an expander, whose widgets the browser would build on every page even while it is shut.
    shown = sticky(st.toggle, "Advanced", "advanced", False)
    advanced = _advanced(schema, default, shown)
    if not shown and (changed := sum(v != getattr(default, k) for k, v in advanced.items())):
        widgets.quiet(f"{words.count(changed, 'advanced setting')} changed.")
    return Settings(method=method, min_leaf=min_leaf, **advanced)


def _advanced(schema: Schema, default: Settings, shown: bool) -> dict[str, Any]:
    def ask(widget: Any, label: str, name: str, **options: Any) -> dict[str, Any]:
        return {
            name: sticky(widget if shown else None, label, name, getattr(default, name), **options)
        }

    benefit = sticky(
        st.number_input if shown else None,
        markdown(words.axis_title("Required benefit", schema.outcome)),
        f"min_benefit {workspace().turn}",
        0.0,
        min_value=0.0,
        step=0.1,
        help="Treat only where the benefit is greater than this, to allow for side effects.",
    )
    support = (
        "Patients whose chance of either arm (their propensity) is below this are left to usual "
        "care. At 0 everyone is advised, even where the data say nothing."
    )
    looks_back = "How many steps a rule may look back, the current one included."
    weighting = (
        "Overlap weights count most the patients who could have gone either way. Inverse "
        "propensity weights count everyone alike, and are noisier."
    )
    return (
        {"min_benefit": benefit / (100 if schema.outcome.binary else 1)}
        | ask(
            st.slider,
            "Support threshold",
            "min_propensity",
            min_value=0.0,
            max_value=0.3,
            help=support,
        )
        | ask(st.slider, "Steps of history", "history", min_value=1, max_value=10, help=looks_back)
        | ask(st.slider, "Tree depth", "max_depth", min_value=1, max_value=6)
        | ask(
            st.selectbox, "Weighting", "weighting", options=["overlap", "inverse"], help=weighting
        )
        | ask(st.number_input, "Random seed", "seed", min_value=0, max_value=10**6)
    )
