"""The data in use, and the settings."""

from typing import Any

import streamlit as st

from dtr.cohort.columns.options import option_values
from dtr.cohort.schema import Schema
from dtr.present.rules import rules
from dtr.present.style import words
from dtr.present.style.markup import markdown
from dtr.regime.methods import METHODS
from dtr.regime.settings import Settings
from dtr.ui.frame import uploads, widgets
from dtr.ui.session.state import Source, sticky, workspace

MAIN_METHODS = tuple(name for name, method in METHODS.items() if method.main)
OTHER = "other"
CONFIDENCES = (0.0, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.975, 0.99)


def draw(source: Source) -> Settings:
    """Draw the sidebar, and return the settings that it shows."""
    with st.sidebar:
        st.markdown(f"**{markdown(source.title)}**")
        if source.saved:
            settings = source.saved.settings
            about = rules.provenance(source.saved).replace("Learned by", "A saved regime")
            widgets.quiet(about, "To change its settings, load the training data.")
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
    about = "\n\n".join(f"**{names[name]}.** {METHODS[name].about}" for name in MAIN_METHODS)
    choices = {"options": list(names), "format_func": names.get, "help": about}
    method = sticky(st.radio, "Method", "method", default.method, **choices)
    with st.container():
        if method == OTHER:
            others = [name for name in METHODS if name not in MAIN_METHODS]
            options = {"options": others, "format_func": words.method_name}
            method = sticky(st.selectbox, "Another method", "other method", others[0], **options)
            widgets.quiet(METHODS[method].about)
        shared = can_share(schema) and sticky(
            st.toggle,
            "One rule for all steps",
            "shared",
            False,
            help="One protocol (start if, stop if) that pools the evidence of every step, in "
            "place of a separate rule for each.",
        )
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
    confidence = sticky(
        st.select_slider,
        "Confidence needed for advice",
        "confidence",
        default.evidence,
        options=CONFIDENCES,
        format_func=lambda level: f"{level * 100:g}%",
        help="A group is advised only if its interval, at this level, is wholly on one side. "
        "Everyone else keeps usual care. At 0% any estimate counts, however noisy.",
    )
    # Not an expander, whose widgets the browser would build on every page even while it is shut.
    shown = sticky(st.toggle, "Advanced", "advanced", False)
    advanced = _advanced(schema, default, shown)
    if not shown and (changed := sum(v != getattr(default, k) for k, v in advanced.items())):
        widgets.quiet(f"{words.count(changed, 'advanced setting')} changed.")
    return Settings(
        method=method, min_leaf=min_leaf, confidence=confidence, shared=shared, **advanced
    )


def can_share(schema: Schema) -> bool:
    return schema.n_steps > 1 and not schema.options_by


def choose_shared() -> None:
    """For a button's callback, which runs before the sidebar is drawn."""
    st.session_state["shared"] = workspace().choices["shared"] = True


def _never_advise(schema: Schema, shown: bool) -> tuple[Any, ...]:
    key, names = f"never_advise {workspace().turn}", schema.treatment.levels

    def pick(label: str, value: list[int], **options: Any) -> list[int]:
        return st.multiselect(label, default=value, **options)

    chosen = sticky(
        pick if shown else None,
        "Never advise",
        key,
        [],
        options=words.in_order(schema, range(len(names))),
        format_func=names.__getitem__,
        max_selections=len(names) - 1,
        select_all=False,
        placeholder="Nothing is ruled out",
        help="Where the data favour this, the answer is usual care. Choose the untreated arm to "
        "make sure that nobody is told to withhold the treatment.",
    )
    return tuple(option_values(schema)[option] for option in sorted(chosen))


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
        "care. At 0 that check is off, even where the data say nothing."
    )
    looks_back = "How many steps a rule may look back, the current one included."
    weighting = (
        "Overlap weights count most the patients who could have gone either way. Inverse "
        "propensity weights count everyone alike, and are noisier."
    )
    return (
        {"min_benefit": benefit / words.scale(schema.outcome)}
        | {"never_advise": _never_advise(schema, shown)}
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
