import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from benchmarks.browser import chromium, find_chromium
from dtr.regime import repeats

DEFAULT_REPEATS = repeats.MOST_REPEATS

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference():
    """The folder of third-party files with known answers."""
    folder = os.environ.get("DTR_REFERENCE_DATA")
    if not folder:
        pytest.skip("DTR_REFERENCE_DATA does not name the folder of third-party data")
    return Path(folder).resolve()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "browser" in item.fixturenames:
            item.add_marker(pytest.mark.slow)


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    """A quick test gets one split of the patients, unless it asks for more. A slow one gets the
    default budget, as a user does."""
    repeats.MOST_REPEATS = DEFAULT_REPEATS if item.get_closest_marker("slow") else 1


@pytest.fixture(scope="session")
def browser():
    """One for all tests, since a process can drive only one Playwright."""
    if find_chromium() is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            "Chromium was not found: install it, or name it in DTR_CHROMIUM"
        )
    with chromium() as running:
        yield running
