"""The data in use, and the settings."""

from typing import Any

import streamlit as st

from dtr.data.schema import Schema
from dtr.present import words
from dtr.present.markup import markdown
from dtr.regime.settings import METHODS, Settings
from dtr.ui import uploads, widgets
from dtr.ui.state import Source, desk, sticky

MAIN_METHODS = ("ct", "cf", "guided")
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
        OTHER: "Another, under Advanced"
    }
    main = sticky(
        st.radio, "Method", "method", default.method, options=list(names), format_func=names.get
    )
    about = st.empty()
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
    with st.expander("Advanced", expanded=main == OTHER):
        others = [method for method in METHODS if method not in MAIN_METHODS]
        other = sticky(
            st.selectbox,
            "Another method",
            "other method",
            others[0],
            options=others,
            format_func=words.method_name,
            disabled=main != OTHER,
        )
        advanced = _advanced(schema, default)
    method = other if main == OTHER else main
    with about:
        widgets.quiet(f"{words.method_name(other)}." * (main == OTHER), words.METHODS[method][1])
    return Settings(method=method, min_leaf=min_leaf, **advanced)


def _advanced(schema: Schema, default: Settings) -> dict[str, Any]:
    def ask(widget: Any, label: str, name: str, **options: Any) -> dict[str, Any]:
        return {name: sticky(widget, label, name, getattr(default, name), **options)}

    benefit = sticky(
        st.number_input,
        markdown(words.axis_title("Required benefit", schema.outcome)),
        f"min_benefit {desk().turn}",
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
