import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import dtr

SCRIPT = (
    "import numpy as np; from dtr.learners.engine.compiled import draw_below as f;"
    "f(np.zeros(1, np.uint64), 9); print(len(f.stats.cache_hits))"
)


@pytest.mark.skipif(sys.platform != "linux", reason="the user's cache folder is found differently")
def test_the_cache_works_in_a_read_only_package_and_recovers_when_damaged_or_stale(tmp_path):
    package = tmp_path / "dtr"
    shutil.copytree(
        Path(dtr.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__")
    )
    (package / "learners/engine/__pycache__").touch()  # a file in its place stops even root
    environment = {**os.environ, "XDG_CACHE_HOME": str(tmp_path / "cache"), "NUMBA_CACHE_DIR": ""}

    def cached():
        command = [sys.executable, "-c", SCRIPT]
        return int(subprocess.check_output(command, cwd=tmp_path, env=environment)) == 1

    assert [cached(), cached()] == [False, True]
    for pattern in ("*.nbc", "*.nbi"):
        (file,) = (tmp_path / "cache").rglob(pattern)
        file.write_bytes(file.read_bytes()[:40])
        assert [cached(), cached()] == [False, True]
    with (package / "learners/engine/splitting.py").open("a") as other_kernels:
        other_kernels.write("# changed\n")
    assert not cached()


def test_a_kernel_outside_the_learners_is_compiled_again_when_its_own_file_changes(tmp_path):
    def answer(value):
        (tmp_path / "own.py").write_text(
            "from dtr.learners.engine.compiled import kernel\n"
            f"@kernel\ndef constant():\n    return 1 + {value}\n"
        )
        script = "from own import constant as f; print(f(), len(f.stats.cache_hits))"
        command = [sys.executable, "-B", "-c", script]
        environment = {**os.environ, "NUMBA_CACHE_DIR": ""}
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    assert [answer(0.5), answer(0.5), answer(2.5)] == [["1.5", "0"], ["1.5", "1"], ["3.5", "0"]]
