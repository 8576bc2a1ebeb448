"""Remake the tutorial's spreadsheet and its pictures: python -m benchmarks.walkthrough"""

import io
from typing import Any

import numpy as np
import pandas as pd
from PIL import Image
from playwright.sync_api import expect
from scipy.special import expit

from benchmarks.browser import ROOT, User, chromium, serve

SPREADSHEET = ROOT / "docs/pneumonia-audit.csv"
PICTURES = ROOT / "docs/pictures"
OUTCOME = "Not home by day 30"


def audit(n: int = 5000) -> pd.DataFrame:
    """Invented admissions with pneumonia, of whom the sicker are more often given steroids.

    Steroids help only where CRP is at least 150, and raise everyone's need for insulin.
    """
    random = np.random.default_rng(0)
    age = np.clip(random.normal(66, 17, n), 16, 99).round()
    crp = np.clip(random.lognormal(4.9, 0.6, n), 5, 500).round()
    spo2 = np.clip(random.normal(93, 3, n), 80, 100).round()
    diabetes = random.random(n) < 0.2
    severity = (age - 66) / 35 + (93 - spo2) / 6 + (crp - 150) / 300
    steroids = random.random(n) < expit(0.6 * severity - 0.3)
    poor = random.random(n) < expit(severity - 0.4 - 1.3 * steroids * (crp >= 150))
    insulin = random.random(n) < 0.04 + 0.15 * diabetes + 0.08 * steroids
    died = poor & (random.random(n) < 0.3)
    where = np.select([died, poor], ["Died", "In hospital"], "Home")
    return pd.DataFrame(
        {
            "Patient no": [f"P{k:04d}" for k in range(1, n + 1)],
            "Age": age.astype(int),
            "Sex": random.choice(["F", "M"], n),
            "Diabetes": np.where(diabetes, "Yes", "No"),
            "SpO2 (%)": np.where(random.random(n) < 0.01, 999, spo2).astype(int),
            "CRP (mg/L)": pd.array(np.where(random.random(n) < 0.02, np.nan, crp), "Int64"),
            "Steroids": np.where(steroids, "Yes", "No"),
            "Insulin started": np.where(insulin, "Yes", "No"),
            "Discharge ward": random.choice(["Respiratory", "General", "Elderly care"], n),
            "Day 30": where,
        }
    )


def picture(user: User, name: str, first: str, height: int, whole_width: bool = False) -> None:
    """So many pixels of the page, from the first text that is named."""
    user.settle()
    user.page.mouse.move(0, 0)
    place, main = user.main.get_by_text(first).first.bounding_box(), user.main.bounding_box()
    assert place and main
    left, width = (0, main["x"] + main["width"]) if whole_width else (main["x"], main["width"])
    clip: Any = {"x": left, "y": place["y"] - 16, "width": width, "height": height}
    shot = Image.open(io.BytesIO(user.page.screenshot(clip=clip)))
    shot.convert("RGB").quantize(96).save(PICTURES / f"{name}.png", optimize=True)


def main() -> None:
    audit().to_csv(SPREADSHEET, index=False, lineterminator="\n")
    PICTURES.mkdir(exist_ok=True)
    with serve() as server, chromium() as browser:
        user = User(browser, server)
        user.page.set_viewport_size({"width": 1200, "height": 2600})
        user.load(SPREADSHEET)
        user.choose("Treatments, in order", "Steroids")
        user.tab("Make a column")
        user.enter("Name of the new column", OUTCOME)
        user.choose("It is yes where", "Day 30")
        user.choose("Value for the column", "Died", "In hospital")
        picture(user, "column", "Make a column", 345)
        user.press("Add this column")
        user.settle()
        user.choose("Outcome", OUTCOME)
        user.tick("Lower")
        user.tick("Yes, for everyone")
        user.main.get_by_text("Harms and other outcomes").click()
        user.choose("Further outcomes", "Insulin started")
        user.tab("Choose patients")
        user.choose("Keep where", "Age")
        user.enter("Value for the criterion", 18)
        user.press("Add this criterion")
        user.sees("excluded")
        picture(user, "understood", "What was understood", 435)
        user.press("Read it as missing")
        expect(user.main.get_by_text("Read it as missing")).to_have_count(0)
        user.learn()
        expect(user.main.get_by_text("Provisional")).to_have_count(0)
        user.sees("than observed care")
        picture(user, "rules", "Whom should we treat?", 600, whole_width=True)
        print(user.text())
        user.go("compare")
        print(user.text())


if __name__ == "__main__":
    main()
