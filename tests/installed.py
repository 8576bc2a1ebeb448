"""Install the project as a user would, outside the checkout, and try it.

Usage: python -m tests.installed WHEEL_OR_URL
"""

import subprocess
import sys
import tempfile
import venv
from pathlib import Path

import psutil

from benchmarks.browser import MENU_PAGES, PAGES, ROOT, User, chromium, serve


def main(requirement):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        venv.create(folder / "env", with_pip=True)

        def run(program, *arguments):
            return subprocess.check_output(
                [folder / "env/bin" / program, *arguments], cwd=folder, text=True
            )

        run(
            "pip",
            "install",
            "-q",
            "--disable-pip-version-check",
            "-c",
            ROOT / "requirements.txt",
            requirement,
        )
        run("dtr", "simulate", "linear", "--out", "a.csv", "--save-layout", "a.json")
        assert "If k is" in run("dtr", "fit", "a.csv", "--layout", "a.json", "--out", "a.dtr")
        assert "To repeat this analysis" in run("dtr", "export", "a.dtr", "--format", "report")

        app = [str(folder / "env/bin/dtr"), "app", "--no-browser", "--port"]
        with serve(app, folder) as server, chromium() as browser:
            user = User(browser, server)
            user.example("The paper's scenario 1")
            assert user.tree_labels()
            for page in PAGES[1:] + MENU_PAGES:
                user.go(page)
                assert "Simulated data" in user.text(), page
            sockets = psutil.Process(server.pid).net_connections()
            assert {s.laddr.ip for s in sockets} == {"127.0.0.1"}, "the config was not found"
    print(f"{requirement} installs, fits and serves every page.")


if __name__ == "__main__":
    main(sys.argv[1])
