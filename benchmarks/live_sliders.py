"""How quickly the sliders of Protocol, Compare and Sensitivity answer, measured in Chromium."""

import time
from collections.abc import Iterator
from functools import partial

from benchmarks.browser import User, chromium, serve
from benchmarks.gestures import add_rule, hold
from benchmarks.live import Row, first_curve

_STOPWATCH = """() => {
    addEventListener('pointerup', () => { window.released = performance.now(); }, true);
    window.shown = text => new Promise(resolve => {
        const main = () => document.querySelector('[data-testid=stMain]');
        const read = () => main().querySelector(text)?.textContent;
        const before = read();
        const watch = new MutationObserver(() => {
            if (read() === before || !read()) return;
            watch.disconnect();
            resolve((performance.now() - window.released) / 1000);
        });
        watch.observe(document.body, {childList: true, characterData: true, subtree: true});
    });
}"""
_REDONE = """settings => {
    const text = document.querySelector('[data-testid=stMain]').textContent;
    window.marked ||= text.includes('Out of date');
    return text.includes(settings) && (performance.now() - window.released) / 1000;
}"""


def _until_changed(user: User, selector: str) -> float:
    """From letting go of the mouse to a new text in the first such element."""
    user.page.evaluate("selector => { window.taken = window.shown(selector); }", selector)
    user.page.mouse.up()
    taken = float(user.page.evaluate("window.taken"))
    user.settle()
    return taken


def _moves(user: User, label: str, selector: str, shares: tuple[float, ...]) -> list[float]:
    times = []
    for share in shares:
        hold(user, label, share)
        times.append(_until_changed(user, selector))
    return times


def _sensitivity(user: User) -> Iterator[Row]:
    start = time.perf_counter()
    yield Row("Sensitivity: the first curve", first_curve(user), "s", most=1.5)
    user.sees("settings tried. At most")
    yield Row("Sensitivity: all the curves", time.perf_counter() - start, "s", most=30)
    user.settle()
    reading = "[data-testid=stColumn] [data-testid=stMarkdown]"
    times = _moves(user, "Minimum leaf size", reading, (1, 0.2, 0.8, 0.2, 1))
    yield Row.of_times("Sensitivity: a move along a finished curve", times, 0.3)


def compare_moves(user: User, values: tuple[int, ...]) -> tuple[list[float], int]:
    """On Compare, the time to the new result for each of these leaf sizes, and how many of those
    moves were either quick or marked as out of date meanwhile."""
    user.go("compare")
    times, marked = [], 0
    for value in values:
        shown = user.drag_leaf_size(value)
        user.page.evaluate("window.marked = false")
        user.page.mouse.up()
        taken = user.page.wait_for_function(_REDONE, arg=f"leaf size {shown}.", polling=50)
        times.append(float(taken.json_value()))
        marked += user.page.evaluate("window.marked") or times[-1] < 1
        user.settle()
    return times, marked


def _compare(user: User) -> Iterator[Row]:
    times, marked = compare_moves(user, (25, 14, 35, 17, 45))
    yield Row.of_times("Compare: the leaf-size slider", times, 0.7)
    yield Row("Compare: moves marked as out of date, or done in 1 s", marked, "of 5", least=5)


def _protocol(user: User) -> Iterator[Row]:
    user.go("protocol")
    add_rule(user, [("x1", "is above", 0)], "Treat")
    user.choose("Everyone else", "Do not treat")
    verdict = "[data-testid=stMarkdownContainer] strong"
    move = partial(_moves, user, "Rule 1", verdict)
    yield Row.of_times("Protocol: a threshold's slider", move((0.2, 0.7, 0.35, 0.9, 0.1)), 0.5)


def sliders() -> Iterator[Row]:
    """On 5,000 patients by 3 steps."""
    with serve() as server, chromium() as browser:
        user = User(browser, server)
        user.example("The paper's scenario 1")
        user.page.evaluate(_STOPWATCH)
        for part in (_sensitivity, _compare, _protocol):
            yield from part(user)
