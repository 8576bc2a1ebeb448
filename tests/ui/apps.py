"""Pages run without a browser, until their background work is done."""

import html
import json
import re
import time

from streamlit.testing.v1 import AppTest

from dtr.files import APP_HOME
from dtr.regime.settings import Settings
from dtr.ui.session.jobs import Jobs
from dtr.ui.session.state import Source, Workspace

QUICK = {"without a control 0": Settings(repeats=1, trees=50)}
WORDED = ("title", "header", "subheader", "markdown", "success", "info", "warning", "error")


def open_page(name, cohort=None, saved=None, scenario=None, source=None, wait=True, **choices):
    """`choices` are the sidebar's, by their keys. Pages given one `source` share their results."""
    app = AppTest.from_file(APP_HOME / "pages" / f"{name}.py", default_timeout=300)
    source = source or Source("Test data", Jobs(), cohort, scenario, saved)
    app.session_state["workspace"] = Workspace(source=source, choices=QUICK | choices)
    app.session_state["routed"] = True
    return settle(app) if wait else app.run()


def settle(app):
    """Run the page again until it has shown the result of every job that it began."""
    source = app.run().session_state["workspace"].source
    while source and (source.jobs.running or app.get("progress")):
        while source.jobs.running:
            time.sleep(0.02)
        app.run()
    if source:
        app.run()  # a job may have ended between the page's last look and ours
    assert not app.exception, app.exception[0].stack_trace
    return app


def text(block):
    """The words of a page, or of a part such as `app.sidebar`, tables and drawings included."""
    found = []
    for element in block:
        if element.type in WORDED:
            found.append(re.sub(r"\\(.)|\*\*", lambda match: match[1] or "", element.value))
        elif element.type in ("html", "graphviz_chart"):
            markup = element.proto.body if element.type == "html" else element.proto.spec
            markup = re.sub(r"</?(?:b|B|span)\b[^<>]*>", "", markup)
            found.append(" ".join(html.unescape(re.sub("<[^<>]*>", " ", markup)).split()))
    return "\n".join(found).replace("\u2060", "")


def figures(app):
    """The page's Plotly figures."""
    return [json.loads(chart.proto.spec) for chart in app.get("plotly_chart")]


def press(app, label):
    next(button for button in app.button if button.label == label).click()
    return settle(app)


def sections(app):
    """Open each section of the page in turn, and give its name."""

    def picker():
        return next((group for group in app.button_group if group.label == "Show"), None)

    for name in picker().options if picker() else [""]:
        if name:
            picker().set_value(name)
            settle(app)
        yield name


def section(app, name):
    next(group for group in app.button_group if group.label == "Show").set_value(name)
    return settle(app)
