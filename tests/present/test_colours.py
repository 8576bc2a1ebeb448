import tomllib

import pytest

from dtr.files import APP_HOME
from dtr.present.style import charts, colours


def test_contrast_is_that_of_the_guidelines():
    assert colours.contrast("#000000", "#ffffff") == pytest.approx(21)
    assert colours.contrast("#ffffff", "#767676") == pytest.approx(4.54, abs=0.01)


def test_every_mark_stands_out_from_the_page_in_both_themes():
    theme = tomllib.loads((APP_HOME / ".streamlit/config.toml").read_text())["theme"]
    marks = (*colours.OPTIONS, colours.USUAL_CARE, colours.REGIME, colours.CONTRAST)
    for page in (colours.PAPER, theme["dark"]["backgroundColor"]):
        assert [mark for mark in marks if colours.contrast(mark, page) < 3] == []


def test_the_label_on_every_bar_can_be_read():
    fills = [*colours.OPTIONS, *(colours.graded(rank, 7) for rank in range(7))]
    bars = charts.stacked_shares(["a"], {fill: (fill, [0.5]) for fill in fills}, "Share")["data"]
    assert min(colours.contrast(b["textfont"]["color"], b["marker"]["color"]) for b in bars) > 4.5
