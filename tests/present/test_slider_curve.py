import math
import re
from urllib.parse import unquote
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dtr.evaluation.value.intervals import Estimate
from dtr.present.style.slider_curve import SliderCurve, round_levels


def paths(curve):
    source = re.search(r'src="data:image/svg\+xml,([^"]*)"', curve.html())[1]
    return [path.get("d") for path in ElementTree.fromstring(unquote(source))]


def test_a_value_lies_under_its_stop_and_at_its_level():
    points = {5: Estimate(value=1, lower=0, upper=2), 20: Estimate(value=3, lower=2, upper=4)}
    curve = SliderCurve("Leaf size", "Gain", (5, 10, 20, 50, 200), points, at=50)
    *levels, band, marker, line, _ = paths(curve)
    assert levels == [f"M0 {down}.0H100" for down in (100, 75, 50, 25, 0)]
    assert line == "M0.0 75.0 50.0 25.0"
    assert band == "M0.0 50.0 50.0 0.0 50.0 50.0 0.0 100.0Z"
    assert marker == "M75.0 0V100"
    assert re.search(r'top:25.0%"[^>]*>3<', curve.html())
    assert re.search(r'left:75.0%"[^>]*>50<', curve.html())
    assert 'left:37.5%;width:25.0%" data-tip="At 20: 3.0 (2.0 to 4.0)"' in curve.html()


@pytest.mark.parametrize("only", [Estimate(0, 0, 0), Estimate(1, -math.inf, math.inf)])
def test_a_flat_or_boundless_curve_is_drawn_and_its_names_stay_text(only):
    curve = SliderCurve('"><script>', "<b>Gain</b>", (1,), {1: only}, at=1)
    assert not re.search("nan|inf", " ".join(paths(curve)))
    assert not re.search("<script|<b>", curve.html())


@given(st.lists(st.integers(-(10**6), 10**6), min_size=1), st.integers(-9, 6))
def test_the_levels_are_few_and_span_the_values(digits, power):
    values = [digit * 10.0**power for digit in digits]
    levels, slack = round_levels(values), 1e-6 * 10.0**power
    assert 2 <= len(levels) <= 6
    assert levels[0] - slack <= min(values) and max(values) <= levels[-1] + slack
