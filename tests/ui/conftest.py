import os

import pytest

from benchmarks.browser import User, chromium, find_chromium, serve


@pytest.fixture(scope="package")
def browser():
    if find_chromium() is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            "Chromium was not found: install it, or name it in DTR_CHROMIUM"
        )
    with chromium() as running:
        yield running


@pytest.fixture(scope="package")
def server(browser):
    with serve() as running:
        yield running


@pytest.fixture
def visit(browser, server):
    """Opens users. Afterwards none may have met a fault, or called on any other host."""
    users = []

    def open_user(path="", on=server, **options):
        users.append((User(browser, on, path, **options), on))
        return users[-1][0]

    yield open_user
    for user, host in users:
        allowed = (host.url + "/", f"ws://127.0.0.1:{host.port}/", "blob:", "data:")
        assert [url for url in user.requests if not url.startswith(allowed)] == []
        user.context.close()
    assert (
        "Traceback" not in (log := (server.folder / "log").read_text()) and "Unexpected" not in log
    )
