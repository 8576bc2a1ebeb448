"""The waits that have a target, on each of the Start page's examples, measured in Chromium."""

from collections import defaultdict
from collections.abc import Iterator
from statistics import median

from benchmarks.browser import User, chromium, serve
from benchmarks.live import READING, REDRAW, Row, first_curve, first_tree, slide
from benchmarks.live_sliders import compare_moves
from dtr.ui.frame.examples import QUESTIONS

COLD = "First tree, on a server that has just started", 3.0
WARM = "First tree, on a server that has had a minute", 3.0
CURVE = "Sensitivity's first curve, straight after the first tree", 1.5
RULES = "Leaf size, on Rules", REDRAW
COMPARE = "Leaf size, on Compare", REDRAW


def examples() -> Iterator[Row]:
    """For each measure, the median example and the slowest, and any other that misses."""
    titles = [example.title for some in QUESTIONS.values() for example in some]
    times: dict[tuple[str, float], dict[str, float]] = defaultdict(dict)
    with chromium() as browser:
        for title in titles:
            with serve() as server:
                times[COLD][title] = first_tree(user := User(browser, server), title, READING)
                times[CURVE][title] = first_curve(user)
                user.context.close()
        with serve() as server:
            for title in titles:
                user = User(browser, server)
                times[WARM][title] = first_tree(user, title, READING if times[WARM] else 60)
                user.settle()
                times[RULES][title] = median(slide(user, (22, 12, 30, 16, 40)))
                times[COMPARE][title] = median(compare_moves(user, (25, 14, 35, 18, 45))[0])
                user.link("start").click()
                user.press("Clear")  # or its background work would slow the next visitor
                user.context.close()
    for (what, most), own in times.items():
        yield Row(f"{what}: the median example", median(own.values()), "s", most=most)
        for title, taken in own.items():
            if taken > most or taken == max(own.values()):
                yield Row(f"{what}: {title}", taken, "s", most=most)
