"""A scheduler and workers started as the manual says: separate processes on loopback, in another folder."""

import json
import os
import shlex
import socket
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import psutil
import pytest
from distributed import Client
from support import toy_scene, untrained

import hsikeras as hk
from hsikeras._utils import _cluster
from hsikeras.models import _tiles

ROOT = Path(__file__).parents[2]
MANUAL = (ROOT / "docs/clusters.md").read_text(encoding="utf-8").splitlines()
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextmanager
def dask(folder, *arguments):
    """Runs a dask command in `folder`, whose modules come first. It and its children end with the block."""
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join([str(folder), str(ROOT)])}
    process = psutil.Popen([sys.executable, "-m", "dask", *arguments, *LOOPBACK], cwd=folder, env=environment)
    try:
        yield process
    finally:
        for member in [*process.children(recursive=True), process] if process.poll() is None else []:
            member.kill()
        process.wait()


@contextmanager
def cluster(folder, *worker_options, scheduler_folder=None):
    """Yields a client. Each of `worker_options` is added to the manual's command for one worker."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address = f"tcp://127.0.0.1:{port}"
    documented = shlex.split(next(line for line in MANUAL if line.startswith("dask worker")))[3:]
    with ExitStack() as stack:
        stack.enter_context(dask(scheduler_folder or folder, "scheduler", "--port", str(port)))
        for options in worker_options:
            stack.enter_context(dask(folder, "worker", address, *documented, *options))
        client = stack.enter_context(Client(address, timeout=120, set_as_default=False))
        client.wait_for_workers(len(worker_options), timeout=120)
        yield client


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with cluster(tmp_path_factory.mktemp("elsewhere"), [], []) as connected:
        yield connected


@pytest.fixture
def predict(cli, toy_run, toy_files, tmp_path):
    """Runs the command on a cluster, expects a refusal that leaves no file, and returns the message."""

    def refused(address):
        (tmp_path / "out").mkdir(exist_ok=True)
        code, _, error = cli("predict", toy_run, toy_files[0], "--out", tmp_path / "out/m.tif", "--scheduler", address)
        assert (code, list((tmp_path / "out").iterdir())) == (2, [])
        return error

    return refused


def test_compare_on_workers_equals_compare_here(client, cli, toy_files, tmp_path):
    arguments = ["compare", toy_files[0], "--labels", toy_files[1], "--models", "cnn-2d,logistic"]
    arguments += ["--seeds", 1, "--epochs", 1]
    assert cli(*arguments, "--out", tmp_path / "there", "--scheduler", client.scheduler.address)[0] == 0
    assert cli(*arguments, "--out", tmp_path / "here")[0] == 0
    for run in ("cnn-2d-seed0", "logistic-seed0"):
        there, here = (
            json.loads((tmp_path / s / "runs" / run / "metrics.json").read_text()) for s in ("there", "here")
        )
        assert there["oa"] == pytest.approx(here["oa"], abs=0.02)
    assert hk.load(tmp_path / "there/runs/cnn-2d-seed0").class_ids == (2, 5, 9)
    assert (tmp_path / "there/runs/cnn-2d-seed0/history.csv").read_text().count("\n") == 2


def test_predict_command_leaves_tensorflow_off_the_scheduler(client, cli, toy_run, toy_files, tmp_path):
    out = tmp_path / "m.npy"
    assert cli("predict", toy_run, toy_files[0], "--out", out, "--scheduler", client.scheduler.address)[0] == 0
    np.testing.assert_array_equal(np.load(out), hk.read_scene(toy_run / "map.tif").cube[..., 0])
    assert not client.run_on_scheduler(lambda: "tensorflow" in sys.modules)


def test_edge_kernel_maps_on_workers_as_it_does_here(client, monkeypatch):
    monkeypatch.setattr(_tiles, "_LARGEST_SIDE", 16)
    classifier, cube = untrained("edge-kernel", toy_scene()), toy_scene(40, 50).cube
    there = classifier.predict_proba(cube, scheduler=client)
    np.testing.assert_allclose(there, classifier.predict_proba(cube), atol=1e-4)


def test_a_lazy_cube_named_by_a_relative_path_reaches_the_workers(client, toy_files, monkeypatch):
    monkeypatch.chdir(toy_files[0].parent)
    scene = hk.read_scene(toy_files[0].name, lazy=True)
    window = _cluster.submit(client, lambda there: there.cube[5:7, 3:9], _cluster.share(client, scene))
    np.testing.assert_array_equal(window.result(), scene.cube[5:7, 3:9])


def test_killing_a_worker_midway_gives_the_same_map(client, toy_run, monkeypatch):
    monkeypatch.setattr(_tiles, "_LARGEST_SIDE", 16)
    classifier, cube, killed = hk.load(toy_run), toy_scene(80, 96).cube, []

    class Treacherous:
        """Kills the worker that holds the classifier when the middle of the scene is read."""

        shape, dtype = cube.shape, cube.dtype

        def __getitem__(self, key):
            if key[0].start > 25 and key[1] != slice(None) and not killed:
                holders = [at[0] for name, at in client.who_has().items() if at and str(name).startswith("loads")]
                for holder in holders[:1]:  # there is none yet while the light is checked
                    killed.append(client.run(os.getpid, workers=[holder])[holder])
                    psutil.Process(killed[0]).kill()
            return cube[key]

    survived = classifier.predict_proba(hk.Scene(Treacherous()), scheduler=client)
    assert len(killed) == 1
    expected = classifier.predict_proba(cube)
    np.testing.assert_allclose(survived, expected, atol=1e-5)
    np.testing.assert_array_equal(survived.argmax(axis=-1), expected.argmax(axis=-1))


def test_a_small_worker_is_refused_and_a_paused_or_killed_one_is_reported(predict, tmp_path, monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES", "0")
    monkeypatch.setattr(_cluster, "_SECONDS_PAUSED", 1)
    monkeypatch.setattr(_cluster, "_SECONDS_BETWEEN_LOOKS", 0.2)

    def work(function):
        with _cluster.connect(client, networks=False):
            shared = _cluster.share(client, None)
            _cluster.submit(client, function, shared).result(120)
            next(_cluster.as_completed(client, [_cluster.submit(client, function, shared)]))

    def nearly_fill_memory(_):
        import time

        from distributed import get_worker

        sys.ballast = b"x" * (440_000_000 - psutil.Process().memory_info().rss)
        for _ in range(600):
            if get_worker().status.name != "paused":
                time.sleep(0.1)

    with cluster(tmp_path, ["--memory-limit", "500MB"]) as client:
        assert "only 0.5 GB" in (error := predict(client.scheduler.address))
        assert "--memory-limit 4GB" in error
        with pytest.raises(hk.InputError, match=r"died.*limit of 0.5 GB"):
            work(lambda _: os._exit(1))
        with pytest.raises(hk.InputError, match=r"paused.*limit of 0.5 GB"):
            work(nearly_fill_memory)


def test_a_scheduler_without_hsikeras_and_a_worker_with_another(predict, tmp_path):
    for folder, code in {"none": "raise ImportError(name='hsikeras')", "old": "__version__ = '0.0.1'"}.items():
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "hsikeras.py").write_text(code)
    with cluster(tmp_path / "old", ["--no-nanny"], scheduler_folder=tmp_path / "none") as client:
        assert "The Dask scheduler has no hsikeras" in predict(client.scheduler.address)
        (tmp_path / "none/hsikeras.py").write_text(f"__version__ = {hk.__version__!r}")
        assert f"0.0.1, and this machine has hsikeras {hk.__version__}" in predict(client.scheduler.address)


def test_an_address_that_is_no_scheduler(predict, monkeypatch):
    monkeypatch.setattr(_cluster, "_SECONDS_TO_CONNECT", 1)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        assert "No Dask scheduler answers" in predict(f"tcp://127.0.0.1:{ours.getsockname()[1]}")
