"""What happens around every page."""

import pytest
from playwright.sync_api import expect
from streamlit.testing.v1 import AppTest

from benchmarks.browser import MENU_PAGES, PAGES
from dtr.simulation.catalogue import SCENARIOS
from dtr.ui.frame.examples import QUESTIONS
from dtr.ui.frame.results import OUT_OF_DATE


@pytest.mark.parametrize("name", (PAGES + MENU_PAGES)[1:])
def test_a_page_that_is_opened_first_says_what_to_do(dashboard, name):
    assert "pick an example" in dashboard(name).text()


def test_examples_are_in_sight_a_page_opens_at_its_top_and_a_download_survives_a_redraw(
    quick_visit,
):
    offered = [example for examples in QUESTIONS.values() for example in examples]
    assert {example.scenario for example in offered} <= set(SCENARIOS)
    user = quick_visit()
    for example in offered:
        expect(user.page.get_by_role("button", name=example.title)).to_be_in_viewport(ratio=1)
    user.example("A two-stage trial")
    user.page.set_viewport_size({"width": 1366, "height": 300})
    user.go("export")
    assert user.main.evaluate("main => (main.scrollTo(0, 200), main.scrollTop)") > 0
    user.go("rules")
    assert user.main.evaluate("main => main.scrollTop") == 0

    user.page.set_viewport_size({"width": 1366, "height": 768})
    user.go("export")
    button = user.page.get_by_test_id("stDownloadButton").get_by_text("Saved regime", exact=True)
    for _ in range(2):
        user.settle()
        place = button.bounding_box()
        with user.page.expect_download(timeout=60_000) as arriving:
            user.page.get_by_test_id("stSidebar").get_by_text("Advanced", exact=True).click()
            user.page.mouse.click(place["x"] + 5, place["y"] + 5)
        assert arriving.value.suggested_filename.endswith(".dtr")


def slow_page():
    import threading

    import streamlit as st

    from dtr.regime.settings import Settings
    from dtr.ui.frame.results import View
    from dtr.ui.session.jobs import Jobs
    from dtr.ui.session.state import Source

    source = st.session_state.setdefault("source", Source("ward", Jobs()))
    go_on = st.session_state.setdefault("go on", threading.Event())
    size = st.slider("Size", 5, 50, 10)
    view = View(source, Settings(min_leaf=size))
    source.jobs.follow(view.settings)
    st.text(view.latest("fit", "Fitting", lambda _: (size == 10 or go_on.wait(30)) and size))


def test_the_last_result_stands_in_and_is_marked_until_the_new_one_is_ready():
    app = AppTest.from_function(slow_page, default_timeout=30).run()
    assert app.text[0].value == "(10, False)" and not app.warning
    app.slider[0].set_value(20).run()
    assert app.text[0].value == "(10, True)" and OUT_OF_DATE[:11] in app.warning[0].value
    app.session_state["go on"].set()
    assert app.run().text[0].value == "(20, False)" and not app.warning
