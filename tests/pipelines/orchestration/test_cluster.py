"""Runs on a real Dask scheduler, with two worker processes on loopback."""

import os
import signal
import socket
import threading
import time

import pytest

from pipelines.assets.stop_visits import refreshing
from pipelines.workspace import cluster
from tests.pipelines.small_line import NETWORK, ROWS_PER_DAY, contents, day_of_counts
from tests.workspaces import Folders

distributed = pytest.importorskip("distributed", reason="install the extra `cluster`")


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "memory_limit": None}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        yield client


def workspace(root, operations):
    folders = Folders(root)
    folders.write("network.toml", f"{NETWORK}[operations]\n{operations}\n")
    for day in range(3, 11):
        folders.write(f"counts/day_{day:02}.csv", day_of_counts(day) + "not,a,row\n")
    folders.write("counts/refused.csv", "nothing,known\n1,2\n")
    return folders


def kill_the_first_busy_worker(client, killed):
    pids = client.run(os.getpid)
    for _ in range(6000):
        if busy := [address for address, tasks in client.processing().items() if tasks]:
            os.kill(pids[busy[0]], signal.SIGKILL)
            return killed.append(busy[0])
        time.sleep(0.01)
    return None


def test_the_warehouse_is_that_of_one_process_although_a_worker_is_killed(
    client, tmp_path, monkeypatch
):
    monkeypatch.setattr(refreshing, "CHUNK_ROWS", 2 * ROWS_PER_DAY)
    alone = workspace(tmp_path / "alone", "")
    assert alone.run().exit_code == 3
    shared = tmp_path / "shared"
    settings = f'cluster = "{client.scheduler.address}"\ncluster_folder = "{shared.as_posix()}"'
    spread, killed = workspace(tmp_path / "spread", settings), []
    killer = threading.Thread(target=kill_the_first_busy_worker, args=(client, killed))
    killer.start()
    with distributed.get_task_stream(client) as stream:
        result = spread.run()
    killer.join()
    assert (result.exit_code, len(killed)) == (3, 1), result.stderr
    assert sum(task["status"] == "OK" for task in stream.data) >= 8 + 4  # files, and pairs of days
    assert spread.value("SELECT count(*) FROM stop_visits") == 8 * ROWS_PER_DAY
    assert contents(spread) == contents(alone)
    assert list(shared.iterdir()) == []


def test_a_worker_with_other_code_is_refused_and_no_file_is_blamed(client, line, monkeypatch):
    monkeypatch.setattr(cluster, "_WORKING_MODULES", ("pipelines.errors",))
    before = line.published.read_bytes()
    line.write("network.toml", f'{NETWORK}[operations]\ncluster = "{client.scheduler.address}"')
    line.write("counts/day_5.csv", day_of_counts(5))
    result = line.run()
    assert result.exit_code == 1 and "another version of dwellcap" in result.stderr
    assert line.published.read_bytes() == before


def test_a_scheduler_that_is_not_there_is_named_with_the_remedy(line, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECTING_S", 0.2)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        line.write("network.toml", f'{NETWORK}[operations]\ncluster = "{address}"')
        line.write("counts/day_5.csv", day_of_counts(5))
        result = line.run()
    assert result.exit_code == 1
    assert f"cluster {address}: no scheduler answers there" in result.stderr
