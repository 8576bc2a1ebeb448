"""Results under many settings at once, for Sensitivity and Methods."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial
from itertools import chain

import streamlit as st

from dtr.analysis.sensitivity import Point, sweep
from dtr.regime import repeats
from dtr.regime.settings import Settings
from dtr.ui.frame import widgets
from dtr.ui.frame.results import View


def arriving(
    view: View, name: Hashable, label: str, vary: Callable[[Settings], list[list[Settings]]]
) -> tuple[list[Point], int]:
    """The points so far, and how many there will be. `vary` gives their settings in groups, of
    which the first is shown as soon as it is whole.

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
    groups = vary(settings)
    variants = list(dict.fromkeys(chain(*groups)))

    def enough(points: list[Point]) -> bool:
        return set(groups[0]) <= {point.settings for point in points}

    produce = partial(sweep, cohort, settings, variants, view.source.scenario, first=len(groups[0]))
    return view.arriving(name, label, produce, enough), len(variants)
