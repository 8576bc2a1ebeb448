from concurrent.futures import ThreadPoolExecutor

import numpy as np

from dtr.work import Memo, _blas, serial_blas


def test_linear_algebra_is_serial_whichever_thread_asks_after_whichever_other():
    def threads():
        return {library["num_threads"] for library in _blas().info()}

    def inside():
        with serial_blas():
            return threads()

    before = threads()
    with ThreadPoolExecutor(1) as lasting:
        assert [inside(), lasting.submit(inside).result(), inside()] == [{1}] * 3
    assert threads() == before


def test_an_array_that_results_share_counts_once_and_until_the_last_of_them_goes():
    memo, shared = Memo(max_bytes=1000, max_items=2), np.zeros(100)
    memo.put("a", shared)
    memo.put("b", {"view": shared[:10], "own": np.zeros(10)})
    assert memo.bytes == 880 and memo.get("a") is shared
    memo.put("c", "no arrays")
    assert memo.bytes == 800 and memo.get("b") is None
    memo.trim(0)
    assert memo.bytes == 0


def test_a_copy_shares_the_results_so_far_within_its_own_limit_and_nothing_later():
    source, copy = Memo(max_bytes=10_000), Memo(max_bytes=1000)
    for key in "ab":
        source.put(key, np.zeros(100))
    copy.copy_from(source)
    assert copy.get("b") is source.get("b") and copy.get("a") is None
    copy.put("own", "a tab's result")
    copy.trim(0)
    assert source.bytes == 1600 and source.get("own") is None
