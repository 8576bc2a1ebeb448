"""What the server keeps to itself. Nothing here opens a connection."""

import logging
from types import SimpleNamespace
from unittest.mock import Mock

import pytest
from streamlit import net_util
from streamlit.runtime.media_file_manager import MediaFileManager
from streamlit.runtime.memory_media_file_storage import MemoryMediaFileStorage
from streamlit.web.server.server_util import is_url_from_allowed_origins

from dtr.ui.session import privacy, sessions


@pytest.fixture
def protect():
    before = logging.getLogRecordFactory()
    yield privacy.protect.__wrapped__
    logging.setLogRecordFactory(before)


def test_a_foreign_origin_is_refused_without_looking_up_an_address(monkeypatch, protect):
    lookup = Mock(return_value=None)
    monkeypatch.setattr(net_util, "get_external_ip", lookup)
    monkeypatch.setattr(net_util, "get_internal_ip", lookup)
    assert not is_url_from_allowed_origins("https://other.test") and lookup.call_count == 2
    protect()
    assert not is_url_from_allowed_origins("https://other.test") and lookup.call_count == 2
    assert is_url_from_allowed_origins("http://localhost:8501")


def test_a_fault_in_a_download_is_logged_by_its_place_alone(caplog, protect):
    name, files = "Jane" + " Roe", MediaFileManager(MemoryMediaFileStorage("/media"))
    protect()
    with pytest.raises(Exception, match=name) as fault:
        files.execute_deferred(files.add_deferred(lambda: float(name), None, ""))
    logging.getLogger("server").error("Failed: %s", fault.value, exc_info=fault.value)
    assert "ValueError" in caplog.text and __file__ in caplog.text and name not in caplog.text


def test_a_streamlit_with_other_internals_costs_a_warning_and_no_page(monkeypatch, caplog):
    monkeypatch.setattr(sessions, "runtime", SimpleNamespace(get_instance=object))
    privacy._report.cache_clear()
    for _ in range(2):
        assert sessions.kept_values("tab") is None
        sessions.restore({"workspace": None})
        sessions.close("tab")
        sessions.drop_unused_downloads()
    assert len(caplog.records) == 2 and "a refresh forgets" in caplog.text
