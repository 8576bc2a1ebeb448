import re
import sys
from functools import partial
from types import SimpleNamespace

import pytest
from streamlit.runtime.media_file_manager import MediaFileManager

from benchmarks.browser import User, serve
from dtr.ui.session import prepared, state, tabs, warm_up
from dtr.ui.session.priority import LINE
from tests.ui.visitor import Visitor


@pytest.fixture
def dashboard(monkeypatch):
    """Opens visitors, who need no browser: `dashboard("rules", cohort=cohort, choices={...})`.

    Work that no page waits for is held back, unless `ahead=True` is given.
    """
    downloads, offer, visitors = {}, MediaFileManager.add_deferred, []

    def keep(manager, make, *args, **options):
        downloads[id_ := offer(manager, make, *args, **options)] = make
        return id_

    def open_visitor(*args, ahead=False, **options):
        if not ahead:
            monkeypatch.setattr(LINE, "_free_from", float("inf"))
            monkeypatch.setattr("dtr.ui.session.priority.LULL", float("inf"))
        visitors.append(Visitor(downloads, *args, **options))
        return visitors[-1]

    monkeypatch.setattr(MediaFileManager, "add_deferred", keep)
    monkeypatch.setattr(tabs, "runtime", SimpleNamespace(exists=bool))  # there is no tab to ask
    monkeypatch.setattr(state, "gc", SimpleNamespace(collect=int))
    monkeypatch.setattr(warm_up, "start", int)
    monkeypatch.setattr(prepared, "begin", bool)
    yield open_visitor
    for visitor in visitors:
        visitor.workspace.empty()


@pytest.fixture(scope="package")
def server(browser):
    with serve() as running:
        yield running


@pytest.fixture(scope="package")
def watched(browser):
    """A quicker server: see `watched_app`."""
    with serve([sys.executable, "-m", "tests.ui.watched_app"]) as running:
        yield running


@pytest.fixture
def visit(browser, request):
    """Opens users. Afterwards none may have met a fault, or called on any other host."""
    users = []

    def open_user(path="", on=None, **options):
        on = on or request.getfixturevalue("server")
        users.append((User(browser, on, path, **options), on))
        return users[-1][0]

    yield open_user
    for user, host in users:
        allowed = (host.url + "/", f"ws://127.0.0.1:{host.port}/", "blob:", "data:")
        assert [url for url in user.requests if not url.startswith(allowed)] == []
        user.context.close()
        log = (host.folder / "log").read_text() if host.folder.exists() else ""
        # Streamlit logs a click on a download that came too late, which is then made again.
        assert not re.search("Traceback|Unexpected (?!MediaFileStorageError)", log), log


@pytest.fixture
def quick_visit(visit, watched):
    return partial(visit, on=watched)
