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
