"""The small curve under a slider.

It is plain HTML around a picture, since Plotly takes a browser too long to draw five charts on
one page. The picture is as wide as the slider, so each value lies under its place on the slider.
"""

import html
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from urllib.parse import quote

import pandas as pd

from dtr.evaluation.explore.thresholds import round_pitch
from dtr.evaluation.value.intervals import Estimate
from dtr.present.style import colours, words

MOST_LABELS = 10


@dataclass(frozen=True, eq=False)
class SliderCurve:
    """One measure, with its interval, at each stop of a slider."""

    name: str  # of the slider
    measure: str
    stops: Sequence[float]  # evenly spaced, as they are on the slider
    points: dict[float, Estimate]  # at the stops worked out so far
    at: float
    from_zero: bool = True
    label: Callable[[float], str] = words.threshold  # how the slider writes a stop

    def table(self) -> pd.DataFrame:
        places = words.common_decimals(self.points.values())
        cells = [words.brief(value, places=places) for value in self.points.values()]
        return pd.DataFrame({self.name: map(self.label, self.points), self.measure: cells})

    def html(self) -> str:
        ends = [end for e in self.points.values() for end in (e.lower, e.value, e.upper)]
        levels = round_levels([*ends, 0.0] if self.from_zero else ends)

        def down(level: float) -> float:
            return 100 * (levels[-1] - level) / (levels[-1] - levels[0])

        labelled = self.stops[:: 1 + len(self.stops) // MOST_LABELS]
        labels = [_label("level", f"top:{down(y):.1f}%", f"{y:,.10g}") for y in levels] + [
            _label("stop", f"left:{self._across(x):.1f}%", self.label(x)) for x in labelled
        ]
        alt = html.escape(f"{self.measure}, against: {self.name}")
        source = f"data:image/svg+xml,{quote(self._picture(levels, down))}"
        return (
            f'<figure class="dtr-curve"><figcaption>{html.escape(self.measure)}</figcaption>'
            f'<div><img alt="{alt}" src="{source}">{"".join(labels)}{self._tips()}</div></figure>'
        )

    def _tips(self) -> str:
        """A strip around each point, which the style sheet makes show its figures on hover."""
        half, strips = 50 / max(len(self.stops) - 1, 1), []
        for x, estimate in self.points.items():
            left, right = max(self._across(x) - half, 0), min(self._across(x) + half, 100)
            exact = estimate.lower == estimate.upper
            figures = f"{estimate.value:g}" if exact else words.brief(estimate)
            tip = html.escape(f"At {self.label(x)}: {figures}")
            place = f"left:{left:.1f}%;width:{right - left:.1f}%"
            side = " far" * (self._across(x) > 50)
            strips.append(f'<span class="tip{side}" style="{place}" data-tip="{tip}"></span>')
        return "".join(strips)

    def _across(self, stop: float) -> float:
        return 100 * self.stops.index(stop) / max(len(self.stops) - 1, 1)

    def _picture(self, levels: list[float], down: Callable[[float], float]) -> str:
        """It is 100 by 100, with a margin of 2 for the dots at its edges."""
        known = {self._across(x): e for x, e in self.points.items() if _is_finite(e)}
        lower, middle, upper = (
            [f"{x:.1f} {down(getattr(e, end)):.1f}" for x, e in known.items()]
            for end in ("lower", "value", "upper")
        )
        grey, green = f'stroke="{colours.USUAL_CARE}"', f'stroke="{colours.REGIME}"'
        paths = [
            *((f"M0 {down(y):.1f}H100", f'{grey} opacity="{0.25 if y else 1}"') for y in levels),
            (f"M{' '.join(upper + lower[::-1])}Z", f'fill="{colours.REGIME}" opacity="0.2"'),
            (
                f"M{self._across(self.at):.1f} 0V100",
                f'{grey} stroke-width="2" stroke-dasharray="2 4"',
            ),
            (f"M{' '.join(middle)}", f'{green} stroke-width="2"'),
            ("".join(f"M{point}h0.01" for point in middle), f'{green} stroke-width="6"'),
        ]
        drawn = (f'<path d="{d}" {how} vector-effect="non-scaling-stroke"/>' for d, how in paths)
        return (
            '<svg xmlns="http://www.w3.org/2000/svg" viewBox="-2 -2 104 104" fill="none" '
            f'preserveAspectRatio="none" stroke-linecap="round">{"".join(drawn)}</svg>'
        )


def _is_finite(estimate: Estimate) -> bool:
    return all(map(math.isfinite, (estimate.lower, estimate.value, estimate.upper)))


def _label(kind: str, place: str, text: str) -> str:
    return f'<span class="{kind}" style="{place}" aria-hidden="true">{html.escape(text)}</span>'


def round_levels(values: Sequence[float]) -> list[float]:
    """Two to six evenly spaced round numbers that span the values."""
    finite = [value for value in values if math.isfinite(value)] or [0.0]
    low, high = min(finite), max(finite)
    if math.isclose(low, high):
        high = low + 1
    step = round_pitch(high - low, 4)
    return [k * step for k in range(math.floor(low / step), math.ceil(high / step) + 1)]
