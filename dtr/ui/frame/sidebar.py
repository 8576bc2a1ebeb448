"""The data in use, and the settings."""

from dataclasses import replace
from functools import partial
from typing import Any

import streamlit as st

from dtr.analysis.sensitivity import TRADE_OFF, grid
from dtr.cohort.cohort import Cohort
from dtr.cohort.columns.options import option_of, option_values
from dtr.cohort.schema import Schema
from dtr.present.rules import rules
from dtr.present.style import settings as names
from dtr.present.style import words
from dtr.present.style.markup import markdown
from dtr.regime.methods import METHODS
from dtr.regime.settings import Settings
from dtr.ui.frame import uploads, widgets
from dtr.ui.session.state import Source, sticky, workspace

MAIN_METHODS = tuple(name for name, method in METHODS.items() if method.main)
OTHER = "other"
STOPS = {
    "confidence": (0.0, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.975, 0.99),
    "hidden_confounding": (0.0, 0.25, 0.5, 0.75, 1.0, 1.5, 2.0),
    "min_propensity": tuple(k / 100 for k in range(31)),
}
# The keys of the controls that outlast a change of layout. The others name the workspace's turn.
KEPT = ("method", "other method", "shared", *names.SETTINGS)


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
            _start_afresh(source.title)
            _keep_weights(source.title, cohort.schema)
            settings = _settings(cohort)
        uploads.clear_button()
    return settings


def _start_afresh(title: str) -> None:
    """Settings chosen for one study do not carry over to the next."""
    held = workspace()
    if held.choices.get("settings for", title) != title:
        for key in set(KEPT) - set(held.suggested):
            held.choices.pop(key, None)
            st.session_state.pop(key, None)
    held.choices["settings for"] = title


def _keep_weights(title: str, schema: Schema) -> None:
    """Choices in the outcome's units, or about the arms, outlast a change of layout that leaves
    the outcome and the treatment as they were."""
    held, about = workspace(), (title, schema.outcome, schema.treatment)
    turn, before = held.choices.get("weights for", (held.turn, None))
    if turn != held.turn and before == about:
        for name in ("min_benefit", "never_advise", *(TRADE_OFF + own for own in schema.others)):
            if f"{name} {turn}" in held.choices:
                held.choices.setdefault(f"{name} {held.turn}", held.choices[f"{name} {turn}"])
    held.choices["weights for"] = (held.turn, about)


def adopt(settings: Settings, schema: Schema) -> None:
    """Make these the settings of a source that has just been opened, as for a saved study."""
    turn = workspace().turn
    choices = {name: getattr(settings, name) for name in names.SETTINGS if name != "min_benefit"}
    choices |= _method_choices(settings.method) | {
        "shared": settings.shared,
        "confidence": settings.evidence,
        f"min_benefit {turn}": round(settings.min_benefit * words.scale(schema.outcome), 12),
        f"never_advise {turn}": [option_of(schema, v, "A setting") for v in settings.never_advise],
        f"without a control {turn}": settings,
    }
    weights = {f"{TRADE_OFF}{name} {turn}": w for name, w in settings.trade_off.items()}
    workspace().suggest(choices | weights)


def offer(label: str, changes: dict[str, Any], why: str) -> None:
    """A button on the page that sets `method` or `shared`, beside the reason to press it."""
    with st.container(horizontal=True, vertical_alignment="center"):
        st.button(markdown(label), on_click=_choose, args=(changes,), type="primary")
        widgets.text(why)


def _choose(changes: dict[str, Any]) -> None:
    """As a callback, it runs before the sidebar is drawn."""
    choices = changes | (_method_choices(changes["method"]) if "method" in changes else {})
    for key, value in choices.items():
        st.session_state[key] = workspace().choices[key] = value


def _method_choices(method: str) -> dict[str, Any]:
    if method in MAIN_METHODS:
        return {"method": method}
    return {"method": OTHER, "other method": method}


def _settings(cohort: Cohort) -> Settings:
    schema, default = cohort.schema, Settings()
    method, shared = _method(schema)
    min_leaf = _slider(schema, "min_leaf", default.min_leaf, 5, 200)
    confidence = _stepped(schema, "confidence", default.evidence, STOPS["confidence"])
    with st.container():
        trade_off = _trade_off(cohort)
    # Not an expander, whose widgets the browser would build on every page even while it is shut.
    shown = sticky(st.toggle, "Advanced", "advanced", False)
    advanced = _advanced(schema, default, shown)
    if not shown and (changed := sum(v != getattr(default, k) for k, v in advanced.items())):
        widgets.quiet(f"{words.count(changed, 'advanced setting')} changed.")
    return replace(
        workspace().choices.get(f"without a control {workspace().turn}", default),
        method=method,
        min_leaf=min_leaf,
        confidence=confidence,
        shared=shared,
        trade_off=trade_off,
        **advanced,
    )


def _method(schema: Schema) -> tuple[str, bool]:
    titles = {method: words.method_name(method) for method in MAIN_METHODS}
    about = "\n\n".join(f"**{title}.** {METHODS[name].about}" for name, title in titles.items())
    titles[OTHER] = "Advanced: another method"
    choices = {"options": list(titles), "format_func": titles.get, "help": about}
    method = sticky(st.radio, "Method", "method", Settings().method, **choices)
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
    return method, shared


def can_share(schema: Schema) -> bool:
    """Whether one rule could serve all the steps."""
    return schema.n_steps > 1 and not schema.options_by


def _ask(widget: Any, schema: Schema, name: str, start: Any, key: str = "", **more: Any) -> Any:
    label = markdown(names.title(name, schema))
    return sticky(widget, label, key or name, start, help=names.about(name), **more)


def _slider(schema: Schema, name: str, start: int, low: int, high: int, shown: bool = True) -> int:
    """Its range takes in a value that came with a saved study."""
    now = workspace().choices.get(name, start)
    ends = {"min_value": min(low, now), "max_value": max(high, now)}
    return int(_ask(st.slider if shown else None, schema, name, start, **ends))


def _stepped(
    schema: Schema, name: str, start: float, stops: Any, shown: bool = True, key: str = ""
) -> float:
    """A slider over round values, with a sentence on what the chosen one means."""
    stops = sorted({*stops, workspace().choices.get(key or name, start)})
    shows = {"options": stops, "format_func": partial(names.value_text, name, schema)}
    value = float(_ask(st.select_slider if shown else None, schema, name, start, key, **shows))
    if shown and (meaning := names.meaning(name, schema, value)):
        widgets.quiet(meaning)
    return value


def _trade_off(cohort: Cohort) -> dict[str, float]:
    weights = {}
    for name, outcome in cohort.schema.others.items():
        if outcome.role == "further":
            setting, turn = TRADE_OFF + name, workspace().turn
            stops = grid(cohort, Settings(), setting)
            weights[name] = _stepped(cohort.schema, setting, 0.0, stops, key=f"{setting} {turn}")
    return {name: weight for name, weight in weights.items() if weight}


def _never_advise(schema: Schema, shown: bool) -> tuple[Any, ...]:
    key, levels = f"never_advise {workspace().turn}", schema.treatment.levels

    def pick(label: str, value: list[int], **options: Any) -> list[int]:
        return st.multiselect(label, default=value, **options)

    chosen = sticky(
        pick if shown else None,
        "Never advise",
        key,
        [],
        options=words.in_order(schema, range(len(levels))),
        format_func=levels.__getitem__,
        max_selections=len(levels) - 1,
        select_all=False,
        placeholder="Nothing is ruled out",
        help="Where the data favour this, the answer is usual care. Choose the untreated arm to "
        "make sure that nobody is told to withhold the treatment.",
    )
    return tuple(option_values(schema)[option] for option in sorted(chosen))


def _advanced(schema: Schema, default: Settings, shown: bool) -> dict[str, Any]:
    def stepped(name: str, applies: bool = True) -> float:
        return _stepped(schema, name, getattr(default, name), STOPS[name], shown and applies)

    number, menu = (st.number_input, st.selectbox) if shown else (None, None)
    benefit = partial(_ask, number, schema, "min_benefit", 0.0, f"min_benefit {workspace().turn}")
    return {
        "hidden_confounding": stepped("hidden_confounding", not schema.randomised),
        "min_benefit": benefit(min_value=0.0, step=0.1) / words.scale(schema.outcome),
        "never_advise": _never_advise(schema, shown),
        "min_propensity": stepped("min_propensity"),
        "history": _slider(schema, "history", default.history, 1, 10, shown),
        "max_depth": _slider(schema, "max_depth", default.max_depth, 1, 6, shown),
        "weighting": _ask(menu, schema, "weighting", "overlap", options=["overlap", "inverse"]),
        "seed": _ask(number, schema, "seed", default.seed, min_value=0, max_value=2**32 - 1),
    }
