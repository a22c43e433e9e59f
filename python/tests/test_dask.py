"""Runs on a real cluster of two worker processes."""

import os
import signal

import pytest
from distributed import Client, LocalCluster
from support import ENDLESS, SMALL

import nblink


def cluster(workers):
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        # Without a dashboard, the scheduler still serves health checks.
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )


@pytest.fixture(scope="module")
def client():
    with cluster(2) as workers, Client(workers) as client:
        yield client


def test_run_equals_a_local_one_and_uses_both_workers(client, tmp_path):
    # Workers are sent the profile, so they need no access to its file.
    profile = tmp_path / "own.toml"
    profile.write_text("delays_ns = [0, 500]\npowers_db = [0, -3]")
    overrides = {"channel.model": profile, "run.min_errors": 300}
    local = nblink.run(SMALL, overrides)
    spread = nblink.run(SMALL, overrides, client=client, progress=lambda _: profile.unlink(missing_ok=True))
    assert spread.to_json() == local.to_json()
    executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert len(executed) == 2
    assert min(executed.values()) > 0


def test_coverage_equals_a_local_one(client):
    overrides = {"run.precision_db": 1, "link.repetitions": 1}
    assert (
        nblink.coverage(SMALL, overrides, client=client).to_json()
        == nblink.coverage(SMALL, overrides).to_json()
    )


def test_counts_survive_a_killed_worker(client):
    total = 30_000
    overrides = {"link.repetitions": 2, "run": {"snr_db": -2, "min_errors": total, "max_blocks": total}}
    pids, killed = client.run(os.getpid), []

    def kill_a_busy_worker(progress):
        busy = [address for address, tasks in client.processing().items() if tasks]
        if not killed and busy and 0 < progress.blocks < total:
            killed.append(pids[busy[0]])
            os.kill(killed[0], signal.SIGKILL)

    spread = nblink.run(SMALL, overrides, client=client, progress=kill_a_busy_worker)
    assert killed
    assert spread.to_json() == nblink.run(SMALL, overrides).to_json()
    client.wait_for_workers(2)
    assert killed[0] not in client.run(os.getpid).values()


def test_ctrl_c_ends_the_wait_for_workers():
    def press_ctrl_c(_):
        raise KeyboardInterrupt

    with cluster(0) as empty, Client(empty) as client, pytest.raises(KeyboardInterrupt):
        nblink.run(ENDLESS, client=client, progress=press_ctrl_c)


def test_a_failure_of_dask_reaches_the_caller():
    with cluster(0) as empty, Client(empty) as client, pytest.raises(Exception, match=r"(?i)cancel|closed"):
        nblink.run(ENDLESS, client=client, progress=lambda _: client.close())
