"""A real server and a real Chromium, for the browser tests and the benchmark."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from playwright.sync_api import Browser, Locator, Page, expect, sync_playwright

ROOT = Path(__file__).parent.parent
PAGES = ("start", "data", "rules", "drivers", "compare", "export")
MENU_PAGES = ("checks", "protocol", "patient", "sensitivity", "methods")
PATIENCE = 180_000  # milliseconds: the first fit on a new machine compiles the kernels
expect.set_options(timeout=PATIENCE)


def find_chromium() -> str | None:
    names = (os.environ.get("DTR_CHROMIUM"), "chromium", "chromium-browser", "google-chrome")
    return next(filter(None, (shutil.which(name) for name in names if name)), None)


@contextmanager
def chromium() -> Iterator[Browser]:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=find_chromium(), args=["--disable-gpu", "--disable-quic"]
        )
        yield browser
        browser.close()


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def wait_for_port(port: int, process: subprocess.Popen[bytes]) -> None:
    for _ in range(3000):
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                return
        if process.poll() is not None:
            break
        time.sleep(0.02)
    raise RuntimeError(f"{process.args!r} did not start")


@dataclass(frozen=True)
class Server:
    port: int
    pid: int
    folder: Path  # its temporary folder, which also holds its log

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self.port}"


@contextmanager
def serve(command: Sequence[str] | None = None, cwd: Path = ROOT) -> Iterator[Server]:
    """`dtr app`, or another command that takes the port as its last argument."""
    port = free_port()
    command = command or [sys.executable, "-m", "dtr", "app", "--no-browser", "--port"]
    with tempfile.TemporaryDirectory() as folder, (Path(folder) / "log").open("wb") as log:
        process = subprocess.Popen(
            [*command, str(port)],
            cwd=cwd,
            stdout=log,
            stderr=log,
            env=os.environ | {"TMPDIR": folder},
        )
        try:
            wait_for_port(port, process)
            yield Server(port, process.pid, Path(folder))
        finally:
            process.kill()
            process.wait()


class User:
    """One visitor, with a browser profile of their own and a 1366 x 768 screen."""

    def __init__(self, browser: Browser, server: Server, path: str = "", **options: Any) -> None:
        self.context = browser.new_context(viewport={"width": 1366, "height": 768}, **options)
        self.context.set_default_timeout(PATIENCE)
        self.page: Page = self.context.new_page()
        self.requests: list[str] = []
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.on("websocket", lambda connection: self.requests.append(connection.url))
        self.page.goto(f"{server.url}/{path}")
        self.main = self.page.get_by_test_id("stMain")

    def settle(self) -> None:
        """Wait until, for a moment, no script or job is running and every chart is drawn."""
        self.page.evaluate("window.calmSince = performance.now()")
        self.page.wait_for_function(
            """() => {
                const app = document.querySelector('[data-test-script-state=notRunning] h1');
                const busy = document.querySelector(
                    '[data-testid=stProgress], [data-testid=stSkeleton], [data-stale=true]');
                const blank = [...document.querySelectorAll(
                    ':is([data-testid=stGraphVizChart], [data-testid=stPlotlyChart]):not(:has(svg))'
                )].some(chart => chart.checkVisibility());
                if (busy || blank || !app) window.calmSince = performance.now();
                return performance.now() - window.calmSince > 350;
            }""",
            polling=30,
        )

    def text(self) -> str:
        self.settle()
        return self.main.inner_text().replace("\u2060", "")

    def sees(self, text: Any) -> None:
        expect(self.main.get_by_text(text).first).to_be_visible()

    def link(self, name: str) -> Locator:
        if name in MENU_PAGES:
            self.page.get_by_text("Look closer").last.click()
        return self.page.locator("a:visible").get_by_text(name.capitalize(), exact=True).last

    def go(self, name: str) -> None:
        self.link(name).click()
        expect(self.page).to_have_title(f"{name.capitalize()} · Treatment regimes")
        self.settle()

    def press(self, name: str) -> None:
        self.page.get_by_role("button", name=name).first.click()

    def example(self, title: str) -> None:
        self.press(title)
        self.sees("Learned by:")
        self.settle()

    def upload(self, path: Path, label: str) -> None:
        box = self.page.get_by_test_id("stFileUploader").filter(has_text=label)
        box.locator("input[type=file]").set_input_files(path)

    def choose(self, label: str, *options: str) -> None:
        for option in options:
            field = self.page.get_by_role("combobox", name=label).first
            field.scroll_into_view_if_needed()
            self.page.wait_for_timeout(100)  # scrolling closes an open list
            field.click()
            field.fill(option)
            self.page.get_by_role("option", name=option, exact=True).click()
            self.page.keyboard.press("Escape")
            self.settle()

    def tick(self, text: str) -> None:
        self.page.locator("label").filter(has_text=text).first.click(position={"x": 8, "y": 10})
        self.settle()

    def tab(self, name: str) -> None:
        self.page.get_by_role("tab", name=name).click()

    def enter(self, label: str, value: object) -> None:
        field = self.page.get_by_label(label, exact=True)
        field.fill(str(value))
        field.press("Enter")
        self.settle()

    def load(self, path: Path) -> None:
        """From the Start page to the Data page."""
        self.upload(path, "A table of patients")
        self.sees("Did it understand")
        self.settle()

    def learn(self) -> None:
        if self.page.get_by_role("checkbox", name="Each value was known").count():
            self.tick("Each value was known")
        self.press("Learn the rules")
        self.sees("Learned by:")
        self.settle()

    def step_button(self, number: int) -> Locator:
        return self.main.get_by_test_id("stButtonGroup").get_by_text(str(number), exact=True)

    def step(self, number: int) -> None:
        self.step_button(number).click()
        self.settle()

    def sections(self) -> Iterator[None]:
        """Open each section of the page in turn; a page without sections counts as one."""
        yield
        for button in (
            self.main.get_by_role("radiogroup", name="Show", exact=True)
            .get_by_role("radio")
            .all()[1:]
        ):
            button.click()
            self.settle()
            yield

    def drag_leaf_size(self, value: int) -> int:
        """Drag the slider to about this value, and keep hold of it. Returns the value it shows."""
        slider = self.page.get_by_test_id("stSlider").filter(has_text="Minimum leaf size")
        track, label = slider.bounding_box(), slider.get_by_test_id("stSliderThumbValue")
        thumb = label.locator("..").bounding_box()
        assert track and thumb
        y = thumb["y"] + thumb["height"] / 2
        self.page.mouse.move(thumb["x"] + thumb["width"] / 2, y)
        self.page.mouse.down()
        self.page.mouse.move(track["x"] + 6 + (track["width"] - 12) * (value - 5) / 195, y, steps=2)
        return int(label.inner_text())

    def leaf_size(self, value: int) -> int:
        shown = self.drag_leaf_size(value)
        self.page.mouse.up()
        return shown

    def tree_labels(self) -> list[str]:
        nodes = self.main.locator("[data-testid=stGraphVizChart] svg g.node")
        expect(nodes.first).to_be_visible()
        self.settle()
        return [" ".join(node.locator("text").all_text_contents()) for node in nodes.all()]

    def result(self) -> tuple[list[str], str]:
        """On Rules, the tree and the verdict."""
        return self.tree_labels(), self.main.get_by_text("than observed care").first.inner_text()

    def download(self, label: str, folder: Path) -> Path:
        self.settle()
        with self.page.expect_download() as arriving:
            self.page.get_by_test_id("stDownloadButton").get_by_text(label, exact=True).click()
        path = folder / arriving.value.suggested_filename
        arriving.value.save_as(path)
        return path
