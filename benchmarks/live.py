"""How the dashboard feels, measured in Chromium."""

import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import median

import psutil

import dtr
from benchmarks.browser import MENU_PAGES, User, chromium, serve
from benchmarks.gestures import drag
from dtr.present.rules.conditions import step_tree
from dtr.present.rules.sentences import sentences
from dtr.simulation.catalogue import SCENARIOS

_STOPWATCH = """() => {
    addEventListener('pointerup', () => { window.released = performance.now(); }, true);
    new MutationObserver(changes => {
        const main = document.querySelector('[data-testid=stMain]');
        if (changes.some(c => main?.contains(c.target))) window.changed = performance.now();
    }).observe(document.body, {childList: true, characterData: true, subtree: true});
}"""
_DRAWN = """text => {
    const main = document.querySelector('[data-testid=stMain]');
    const ready = main.textContent.includes(text) && main.querySelector('.stGraphVizChart svg');
    return ready && (performance.now() - window.released) / 1000;
}"""
_WHOLE_CURVE = """() => {
    const text = document.querySelector('[data-testid=stMain]').textContent;
    const whole = /The verdict holds|The advice turns most|the same at every weight/.test(text);
    return whole && (performance.now() - window.released) / 1000;
}"""
READING = 4  # seconds for which a quick reader looks at the Start page
REDRAW = 0.7  # seconds: the target for every slider


@dataclass(frozen=True)
class Row:
    what: str
    value: float
    unit: str
    least: float | None = None
    most: float | None = None
    slowest: float | None = None

    @classmethod
    def of_times(cls, what: str, times: Sequence[float], most: float) -> "Row":
        return cls(what, median(times), "s", most=most, slowest=max(times))

    def __str__(self) -> str:
        if self.least:
            target, missed = f"at least {self.least}", self.value < self.least
        elif self.most:
            target, missed = f"at most {self.most}", self.value > self.most
        else:
            target, missed = "", False
        value = format(self.value, ".2g" if self.value < 10 else ".0f")
        result = f"{value} {self.unit}" + (f" (slowest {self.slowest:.2g})" if self.slowest else "")
        return f"| {self.what} | {result} | {target}{': **missed**' * missed} |"


def _timed(user: User, act: Callable[[], object], then: str) -> float:
    """From letting go of the mouse to the last change in the page, once it shows `then`."""
    act()
    user.page.wait_for_function(
        "text => document.querySelector('[data-testid=stMain]').textContent.includes(text)",
        arg=then,
        polling=400,
    )
    user.settle()
    return float(user.page.evaluate("(window.changed - window.released) / 1000"))


def _redrawn(user: User, then: str) -> float:
    """From letting go of the mouse until the page first shows `then`, with its tree drawn."""
    user.page.mouse.up()
    taken = user.page.wait_for_function(_DRAWN, arg=then, polling=30).json_value()
    user.settle()
    return float(taken)


def slide(user: User, values: tuple[int, ...]) -> list[float]:
    """On Rules, the time to the new tree for each of these leaf sizes."""
    shown = (user.drag_leaf_size(value) for value in values)
    return [_redrawn(user, f"leaf size {value}.") for value in shown]


def settled(user: User) -> None:
    """Wait for the verdict that is no longer provisional."""
    user.sees("than observed care")
    user.page.wait_for_function("!document.body.innerText.includes('Provisional')", polling=100)


def first_curve(user: User) -> float:
    """From a click on Sensitivity until the sentence that sums up a whole curve."""
    user.link("sensitivity").click()
    return float(user.page.wait_for_function(_WHOLE_CURVE, polling=30).json_value())


def launch() -> Iterator[Row]:
    times = []
    with chromium() as browser:
        for _ in range(3):
            start = time.perf_counter()
            with serve() as server:
                user = User(browser, server)
                user.page.wait_for_function("document.body.innerText.includes('saved regime')")
                times.append(time.perf_counter() - start)
                user.context.close()
    yield Row.of_times("From launching `dtr app` to the Start page", times, 3)


def first_tree(user: User, title: str, reading: float) -> float:
    """From a click on an example, after so many seconds on the Start page, to its drawn tree."""
    button = user.page.get_by_role("button", name=title)
    button.wait_for()
    user.page.wait_for_timeout(1000 * reading)
    user.page.evaluate(_STOPWATCH)
    button.click()
    return float(user.page.wait_for_function(_DRAWN, arg="Learned by:", polling=30).json_value())


def first_visit() -> Iterator[Row]:
    """What follows the first tree, on a server that has just started."""
    with serve() as server, chromium() as browser:
        for title, steps, reading in (
            ("The paper's scenario 1", 3, 10),
            ("Ventilation in", 10, 30),
        ):
            first_tree(user := User(browser, server), title, READING)
            settled(user)
            taken = user.page.evaluate("(performance.now() - window.released) / 1000")
            yield Row(
                f"From a click on an example to the settled verdict, {steps} steps", taken, "s"
            )
            user.page.wait_for_timeout(1000 * reading)
            for name in ("drivers", "compare"):
                taken = _timed(user, user.link(name).click, "Simulated data")
                yield Row(f"{name.capitalize()}, after {reading} s on Rules", taken, "s", most=1)
            yield Row("Sensitivity's first curve, after those", first_curve(user), "s", most=1.5)
            user.sees("settings tried. At most")  # or that work would slow the next visitor
            user.context.close()


def sliders() -> Iterator[Row]:
    values = (20, 12, 30, 16, 40)
    with serve() as server, chromium() as browser:
        user = User(browser, server)
        user.example("The paper's scenario 1")
        user.page.evaluate(_STOPWATCH)
        user.step(3)
        yield Row.of_times("Slider, DTR-CT, 5,000 patients by 3 steps", slide(user, values), REDRAW)
        for value in values:  # a value has been seen once its verdict has, which comes later
            user.sees(f"leaf size {user.leaf_size(value)}.")
            settled(user)
        yield Row.of_times("Slider, a value already seen", slide(user, values), 0.3)
        steps = [_timed(user, user.step_button(k).click, f"Step {k}.") for k in (1, 2, 3, 1, 3)]
        yield Row.of_times("Changing step", steps, 0.3)
        pages = ("data", "drivers", "compare", "export", *MENU_PAGES, "rules")
        for name in pages:
            user.go(name)  # the first visit computes what the page shows
        rounds = [
            [_timed(user, user.link(name).click, "Simulated data") for name in pages]
            for _ in range(5)
        ]
        for name, times in zip(pages, zip(*rounds, strict=True), strict=True):
            yield Row.of_times(f"Changing page, to {name.capitalize()}", times, 0.3)
        user.tick("Causal forest")
        unseen = (24, 14, 35, 18, 45)  # the others' forests were grown ahead, for Drivers
        yield Row.of_times("Slider, DTR-CF, 5,000 patients by 3 steps", slide(user, unseen), REDRAW)
        user.tick("Causal tree")
        user.go("start")
        user.example("Ventilation in")
        yield Row.of_times(
            "Slider, DTR-CT, 8,000 patients by 10 steps", slide(user, values), REDRAW
        )
        user.tick("One rule for all steps")
        yield Row.of_times("The same, with one rule for all steps", slide(user, values), REDRAW)


def trade_off() -> Iterator[Row]:
    """Both sliders in turn, each from a settled verdict until the page first shows its setting."""
    with serve() as server, chromium() as browser:
        user, sizes, weights = User(browser, server), [], []
        user.example("A benefit with a harm")
        user.page.evaluate(_STOPWATCH)
        slider = user.page.get_by_test_id("stSlider").filter(has_text="Weight of").first
        for size, share in zip(range(12, 57, 3), (0.2, 0.8, 0.4, 1, 0.6) * 3, strict=True):
            sizes += slide(user, (size,))
            settled(user)
            drag(user, slider, share)
            weight = slider.get_by_test_id("stSliderThumbValue").inner_text()
            weights.append(_redrawn(user, f"as bad as {'one' if weight == '1' else weight} "))
            settled(user)
        yield Row.of_times("With a harm: leaf size", sizes, REDRAW)
        yield Row.of_times("With a harm: the trade-off", weights, REDRAW)


def crowd() -> Iterator[Row]:
    """Five users, each with a file of their own, move their sliders together forty times."""
    scenario, users = SCENARIOS["linear"], []
    with serve() as server, chromium() as browser, tempfile.TemporaryDirectory() as folder:
        for seed in range(5):
            path = Path(folder) / f"{seed}.csv"
            scenario.simulate(5000, seed).table().to_csv(path, index=False)
            user = User(browser, server)
            user.load(path)
            user.learn()
            layout = dtr.Long("patient", "step", "A", "Y")
            users.append(
                (user, partial(dtr.fit, dtr.Cohort.from_table(dtr.read_table(path), layout)))
            )
        memory, right = [], 0
        for move in range(40):
            values = [user.leaf_size(12 + 3 * move) for user, _ in users]
            for (user, fit), value in zip(users, values, strict=True):
                user.sees(f"leaf size {value}.")
                settled(user)
                expected = sentences(step_tree(fit(dtr.Settings(min_leaf=value)), 1))
                shown = user.main.inner_text().replace("\u2060", "")
                right += all(str(sentence) in shown for sentence in expected)
            memory.append(psutil.Process(server.pid).memory_info().rss / 2**20)
    yield Row("Five users at once: results that equal the library's", right, "of 200", least=200)
    for moves in (50, 100, 150, 200):
        yield Row(
            f"Server's memory after {moves} of their slider moves", memory[moves // 5 - 1], "MiB"
        )
