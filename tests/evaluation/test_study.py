import json
import subprocess
import sys
import time

import psutil
import pytest

from dtr.cli import main
from dtr.evaluation.explore.study import Run, perform
from dtr.present.results.study import stored_study

PLAN = [
    "study",
    "--runs",
    "4",
    "--patients",
    "800",
    "--methods",
    "ct,dwols",
    "--sensitivity-runs",
    "1",
]


def study(folder, *flags):
    assert (
        main([*PLAN, "--journal", str(folder / "journal"), "--out", str(folder / "out"), *flags])
        == 0
    )
    return json.loads((folder / "out").read_text())


@pytest.fixture(scope="module")
def in_one_go(tmp_path_factory):
    return study(tmp_path_factory.mktemp("study"), "--jobs", "1")


@pytest.mark.slow
def test_a_killed_study_resumes_to_the_same_table(in_one_go, tmp_path):
    journal = tmp_path / "journal"
    command = [sys.executable, "-m", "dtr", *PLAN, "--jobs", "2", "--journal", str(journal)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None and not (journal.exists() and journal.read_text().count("\n") > 1):
        time.sleep(0.005)
    workers = psutil.Process(process.pid).children(recursive=True)
    process.kill()
    process.wait()
    for worker in workers:
        worker.kill()
    before = journal.read_text()[:-9]  # as if the last line had been cut short too
    journal.write_text(before)
    assert 1 < before.count("\n") < 8
    assert study(tmp_path, "--jobs", "2") == in_one_go
    assert journal.read_text().startswith(before) and journal.read_text().count("\n") == 9


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_table(in_one_go, tmp_path):
    from distributed import LocalCluster

    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "local_directory": str(tmp_path),
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        assert study(tmp_path, "--scheduler", cluster.scheduler_address) == in_one_go
        assert cluster.scheduler.n_tasks == 8


@pytest.mark.slow
def test_another_plan_does_not_reuse_the_journals_runs(in_one_go, tmp_path):
    study(tmp_path, "--jobs", "1", "--patients", "400")
    assert study(tmp_path, "--jobs", "1") == in_one_go


@pytest.mark.parametrize(
    ("method", "linear", "nonlinear"),
    [("ct", 2.2, 8.0), ("cf", 2.2, 7.0), ("guided", 2.2, 7.0), ("boosted", 1.7, 4.6)],
)
def test_the_stored_study_meets_the_regret_targets_and_is_what_the_code_gives(
    afresh, method, linear, nonlinear
):
    rows = {row["scenario"]: row for row in stored_study()["methods"] if row["method"] == method}
    stored = rows["linear"]["regret_test"]
    assert stored["mean"] <= linear and rows["nonlinear"]["regret_test"]["median"] <= nonlinear
    assert afresh[method]["regret_test"] == pytest.approx(stored["mean"], abs=3 * stored["sd"])


@pytest.fixture(scope="module")
def afresh():
    """The stored study's first run of its first scenario, done again."""
    plan, methods = stored_study()["plan"], ("ct", "cf", "guided", "boosted")
    runs = [Run("linear", m, 10, plan["patients"], plan["trees"], plan["seed"]) for m in methods]
    return dict(zip(methods, perform(tuple(runs))["runs"], strict=True))
