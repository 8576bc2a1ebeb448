"""The dashboard without a browser: `benchmarks.browser.User`'s gestures, through AppTest."""

import html
import re
import time
from pathlib import Path

import pandas as pd
from streamlit.testing.v1 import AppTest

from dtr.ui.session.jobs import Jobs
from dtr.ui.session.state import Source, Workspace

ROOT = Path(__file__).parents[2]
TEXTS = ("title", "header", "subheader", "markdown", "text", "info", "success", "warning", "error")


def plain(markdown):
    """As a reader sees it."""
    return re.sub(r"\\(.)|\*\*|\u2060", lambda found: found[1] or "", markdown)


def content_of(file):
    if isinstance(file, pd.DataFrame):
        return file.to_csv(index=False).encode()
    return file.read_bytes() if isinstance(file, Path) else getattr(file, "encode", lambda: file)()


class Visitor:
    """Each gesture returns once the page has all that it shows progress for."""

    def __init__(self, downloads, page="start", choices=(), **source):
        self.downloads = downloads
        self.app = AppTest.from_file(str(ROOT / "app.py"), default_timeout=180)
        self.workspace = self.app.session_state["workspace"] = Workspace(choices=dict(choices))
        if source:
            self.workspace.source = Source("ward.csv", Jobs(), **source)
        self.go(page)

    def settle(self):
        while self.app.run().get("progress"):
            time.sleep(0.1)
        assert not self.app.exception
        assert not [box.value for box in self.app.error if "went wrong" in box.value]
        return self

    def go(self, page):
        if page == "start":  # the default page has no path of its own
            self.app._finished_page_script_hash = ""
        else:
            self.app.switch_page(f"pages/{page}.py")
        return self.settle()

    def text(self):
        """All that the page says, with its tables, labels and drawings."""
        said = []
        for element in self.app.main:
            if element.type in TEXTS:
                said.append(plain(element.value))
            elif element.type == "html":
                said.append(html.unescape(re.sub(r"(<[^>]*>)+", "\t", element.proto.body)))
            elif element.type == "graphviz_chart":
                said.append(html.unescape(re.sub(r"(</?[A-Z][^>]*>)+", " ", element.proto.spec)))
            else:
                said.append(plain(getattr(getattr(element, "proto", None), "label", "")))
        return "\n".join(filter(None, said))

    def widget(self, label, *kinds):
        """The one with this label, or else the first whose label holds it."""
        kinds = kinds or ("selectbox", "multiselect", "radio", "text_input", "number_input")
        found = [widget for kind in kinds for widget in self.app.get(kind)]
        named = [widget for widget in found if label in plain(widget.label)]
        assert named, f"No {label!r} among {[plain(widget.label) for widget in found]}"
        return min(named, key=lambda widget: plain(widget.label) != label)

    def press(self, label):
        button = self.widget(label, "button")
        assert not button.disabled
        button.click()
        return self.settle()

    def choose(self, label, *options):
        """Options are given as they are shown. In a list of several, they are added."""
        box = self.widget(label, "selectbox", "multiselect")
        for option in options:
            assert option in box.options or box.proto.accept_new_options, box.options
        return self._set(box, [*self.chosen(label), *options] if box.type[0] == "m" else options[0])

    def remove(self, label, *options):
        kept = [option for option in self.chosen(label) if option not in options]
        return self._set(self.widget(label, "multiselect"), kept)

    def chosen(self, label):
        box = self.widget(label)
        if box.type == "multiselect":
            return [box.format_func(value) for value in box.value]
        return box.format_func(box.value) if hasattr(box, "options") else box.value

    def tick(self, text):
        """A checkbox, a toggle, or one option of a radio group or of a row of sections."""
        for box in (*self.app.checkbox, *self.app.toggle):
            if text in plain(box.label):
                box.set_value(not box.value)
                return self.settle()
        for group in (*self.app.radio, *self.app.get("button_group")):
            for option in group.options:
                if text in plain(option):
                    return self._set(group, option)
        raise AssertionError(f"Nothing to tick is called {text!r}")

    def _set(self, widget, shown):
        widget.root.session_state["$$STREAMLIT_INTERNAL_KEY_TESTING"][widget.id] = str
        widget.set_value(shown)  # the browser, too, sends an option as it is shown
        return self.settle()

    def enter(self, label, value):
        self.widget(label, "text_input", "number_input", "slider", "select_slider").set_value(value)
        return self.settle()

    def upload(self, file, label, name="ward.csv"):
        """A path, a DataFrame, text or bytes."""
        sent = (getattr(file, "name", name) if isinstance(file, Path) else name, content_of(file))
        self.widget(label, "file_uploader").set_value((*sent, "application/octet-stream"))
        return self.settle()

    def load(self, file, name="ward.csv"):
        """From the Start page to the Data page."""
        return self.upload(file, "A table of patients", name)

    def learn(self):
        if "Each value was known" in " ".join(box.label for box in self.app.checkbox):
            self.widget("Each value was known", "checkbox").check()
            self.settle()
        return self.press("Learn the rules")

    def download(self, label):
        made = self.downloads[self.widget(label, "download_button").proto.deferred_file_id]()
        return made.encode() if isinstance(made, str) else made
