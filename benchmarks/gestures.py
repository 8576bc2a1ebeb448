"""Writing a rule and moving a page's own sliders, for the browser tests and the benchmark."""

from playwright.sync_api import Locator

from benchmarks.browser import User


def add_rule(user: User, conditions: list[tuple[str, str, object]], action: str) -> None:
    """Fill in the open editor. A condition is a variable's name, a test and a number."""
    for number, (variable, test, value) in enumerate(conditions, 1):
        if number > 1:
            user.press("Add a condition")
            user.settle()
        user.choose(f"{'If' if number == 1 else 'And'} (condition {number})", variable)
        user.choose(f"Test (condition {number})", test)
        user.enter(f"Value (condition {number})", value)
    user.choose("Then", action)
    user.press("Save the rule")
    user.settle()


def slider(user: User, label: str) -> Locator:
    return user.main.get_by_test_id("stSlider").filter(has_text=label).first


def hold(user: User, label: str, share: float) -> None:
    """Drag a slider on the page to this share of its length, and keep hold of it."""
    drag(user, slider(user, label), share)


def drag(user: User, control: Locator, share: float) -> None:
    """As `hold`, for any slider."""
    control.scroll_into_view_if_needed()
    track = control.bounding_box()
    thumb = control.get_by_test_id("stSliderThumbValue").locator("..").bounding_box()
    assert track and thumb
    level = thumb["y"] + thumb["height"] / 2
    user.page.mouse.move(thumb["x"] + thumb["width"] / 2, level)
    user.page.mouse.down()
    user.page.mouse.move(track["x"] + 6 + (track["width"] - 12) * share, level, steps=2)
