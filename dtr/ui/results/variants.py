"""Results under many settings at once, for Sensitivity and Methods."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial

import streamlit as st

from dtr.analysis.sensitivity import Point, sweep
from dtr.regime import repeats
from dtr.regime.settings import Settings
from dtr.ui.frame import widgets
from dtr.ui.frame.results import View


def arriving(
    view: View,
    name: Hashable,
    label: str,
    vary: Callable[[Settings], list[Settings]],
    first: int = 1,
) -> tuple[list[Point], int]:
    """The points so far, and how many there will be. The `first` few are shown together.

    Pooling every point over repeated splits is slow, so that is done only at the press of a button.
    """
    cohort, settings = view.analysis.cohort, view.settings
    if repeats.at_most(cohort, settings) > 1:
        with st.container(horizontal=True, vertical_alignment="center"):
            if view.asked((name, "pooled"), "Pool all the splits", "secondary"):
                name = (name, "pooled")
            else:
                settings = replace(settings, repeats=1)
                widgets.quiet(
                    "For speed, these figures come from one split of the patients. They can "
                    "differ a little from those on the other pages."
                )
    variants = vary(settings)
    produce = partial(sweep, cohort, settings, variants, view.source.scenario, first=first)
    return view.arriving(name, label, produce, first), len(variants)
