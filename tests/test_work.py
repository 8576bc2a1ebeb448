from concurrent.futures import ThreadPoolExecutor

import numpy  # noqa: F401  (loads the BLAS)

from dtr.work import _blas, serial_blas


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
