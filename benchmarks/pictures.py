"""Redraw the manual's pictures: python -m benchmarks.pictures"""

import json

from plotly.offline import get_plotlyjs

from benchmarks.browser import ROOT, User, chromium, serve
from dtr.present.results import study


def _take(user: User, name: str) -> None:
    user.page.wait_for_function("!/Working out|Provisional/.test(document.body.innerText)")
    user.settle()
    user.page.mouse.move(0, 0)
    user.page.screenshot(path=ROOT / "docs" / f"{name}.png")


def ventilation(user: User) -> None:
    user.example("Ventilation in")
    _take(user, "rules")
    user.go("checks")
    user.main.get_by_text("5. Hidden").click()
    _take(user, "adjustment")


def harms(user: User) -> None:
    user.example("A benefit with a harm")
    _take(user, "harms")


def main() -> None:
    with serve() as server, chromium() as browser:
        ventilation(User(browser, server))
        harms(User(browser, server))

        page = browser.new_page(viewport={"width": 1000, "height": 640})
        page.set_content('<body style="margin:0;display:grid;grid-template-columns:500px 500px">')
        page.add_script_tag(content=get_plotlyjs())
        for measure in ("regret", "accuracy"):
            for scenario, title in study.TITLES.items():
                figure = study.leaf_size_chart(study.stored_study(), scenario, measure).figure
                figure["layout"] |= {"title": {"text": title}, "width": 500, "height": 320}
                figure["layout"]["margin"] |= {"t": 80, "l": 70, "b": 55}
                place = "document.body.appendChild(document.createElement('div'))"
                page.evaluate(f"Plotly.newPlot({place}, {json.dumps(figure)}).then(() => 0)")
        page.screenshot(path=ROOT / "docs/leaf-size.png")


if __name__ == "__main__":
    main()
