"""Work on a Dask cluster, an optional extra: checked before it starts, and watched while it runs."""

from __future__ import annotations

import pickle
import queue
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hsikeras._utils._errors import InputError
from hsikeras._version import __version__

_SECONDS_TO_CONNECT = 10
_SECONDS_FOR_A_WORKER = 60
_SECONDS_PAUSED = 20
_SECONDS_BETWEEN_LOOKS = 2.0
_LEAST_MEMORY = 1.7e9  # Dask pauses a worker at 80% of its limit, and TensorFlow with one tile takes about that
RETRIES = 2

Workers = dict[str, dict[str, Any]]  # what the scheduler knows of each worker, by address


@contextmanager
def connect(scheduler: Any, *, networks: bool = True) -> Iterator[Any]:
    """A client of a cluster that can do our work, from an address or a `distributed.Client` (which is left open).

    Args:
        scheduler: The address or client.
        networks: Whether the workers will load TensorFlow, and so need the memory for it.
    """
    client = _client(scheduler)
    from distributed import KilledWorker
    from distributed.comm.core import CommClosedError

    try:
        workers = _wait_for_workers(client)
        if networks:
            _check_memory(client, workers)
        _check_versions(client)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            yield client
    except KilledWorker as error:
        limit = error.last_worker.memory_limit
        cause = f"It may have passed its memory limit of {_gb(limit)}" if limit else "Its machine may be out of memory"
        raise InputError(
            f"A Dask worker died each time it was given the same task; the last was {error.last_worker.address}. "
            f"{cause}: its log says why. Give workers more memory, as in {_command(client, limit)}."
        ) from error
    except Exception as error:
        if isinstance(error, CancelledError | CommClosedError) or client.status != "running":
            raise InputError("The Dask scheduler stopped or cancelled the work. Start it, and try again.") from error
        raise
    finally:
        if client is not scheduler:
            client.close()


def _client(scheduler: Any) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError('A scheduler needs Dask. Install it with: pip install "dask[distributed]"') from error
    if isinstance(scheduler, Client):
        return scheduler
    try:
        return Client(scheduler, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler}. Start one with `dask scheduler`, and give the address that it "
            "prints, as in tcp://127.0.0.1:8786."
        ) from error


def _wait_for_workers(client: Any) -> Workers:
    """Dask's own wait would take a paused worker for a missing one."""
    deadline = time.monotonic() + _SECONDS_FOR_A_WORKER
    while not (workers := _workers(client)):
        if time.monotonic() > deadline:
            raise InputError(f"The scheduler has no workers. Start one with {_command(client)}.")
        time.sleep(0.2)
    return workers


def _check_memory(client: Any, workers: Workers) -> None:
    for address, worker in workers.items():
        if 0 < (worker["memory_limit"] or 0) < _LEAST_MEMORY:
            raise InputError(
                f"The Dask worker {address} may use only {_gb(worker['memory_limit'])} of memory, which is too little "
                "for TensorFlow. Without --memory-limit, Dask gives a worker only its threads' share of the machine. "
                f"Restart it with {_command(client)}."
            )


def _check_versions(client: Any) -> None:
    def installed() -> str:  # local, so that it travels by value and runs where hsikeras is missing
        try:
            return f"hsikeras {__import__('hsikeras').__version__}"
        except ImportError as error:
            return "no hsikeras" if error.name == "hsikeras" else f"an hsikeras that does not import ({error})"

    found = {"scheduler": client.run_on_scheduler(installed)}
    found |= {f"worker {address}": version for address, version in client.run(installed, on_error="ignore").items()}
    for place, version in found.items():
        if version != f"hsikeras {__version__}":
            raise InputError(
                f"The Dask {place} has {version}, and this machine has hsikeras {__version__}. Install the same "
                "version for the scheduler and every worker, and restart them."
            )


def _workers(client: Any) -> Workers:
    return client.scheduler_info(n_workers=-1)["workers"]


def share(client: Any, value: Any) -> Any:
    """A future of `value`. It travels inside a task and is not scattered, so a lost worker cannot lose it."""
    return client.submit(pickle.loads, seal(value), pure=False)


def submit(client: Any, function: Callable[..., Any], shared: Any, *arguments: Any) -> Any:
    """A future of `function(value, *arguments)`, where `shared` is what `share` gave for the value."""
    return client.submit(_call, seal((function, arguments)), shared, pure=False, retries=RETRIES)


def seal(value: Any) -> bytes:
    """Bytes that only a worker's task opens. The scheduler would import TensorFlow and look for the cube's file."""
    import cloudpickle

    return cloudpickle.dumps(value)


def _call(sealed: bytes, value: Any) -> Any:
    function, arguments = pickle.loads(sealed)
    return function(value, *arguments)


def as_completed(client: Any, futures: Iterable[Any]) -> Iterator[Any]:
    """Each future when it ends. Dask itself would wait in silence for ever if the workers cannot go on."""
    ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
    futures = list(futures)
    for future in futures:
        future.add_done_callback(ended.put)
    for _ in futures:
        yield _next_of(ended, client)


def _next_of(ended: queue.SimpleQueue[Any], client: Any) -> Any:
    working = time.monotonic()
    while True:
        try:
            return ended.get(timeout=_SECONDS_BETWEEN_LOOKS)
        except queue.Empty:
            if not _stalled(client, time.monotonic() - working):
                working = time.monotonic()


def _stalled(client: Any, seconds: float) -> bool:
    """Whether no work can go on. If that has lasted too many `seconds`, it is an error."""
    found = _wait_for_workers(client)
    paused = [address for address, worker in found.items() if worker["status"] == "paused"]
    if not paused or any(worker["metrics"].get("task_counts", {}).get("executing") for worker in found.values()):
        return False
    if seconds > _SECONDS_PAUSED:
        limit = found[paused[0]]["memory_limit"]
        raise InputError(
            f"Dask has paused the worker {paused[0]}, which is near its memory limit of {_gb(limit)}, and no work "
            f"goes on. Restart it with more, as in {_command(client, limit)}."
        )
    return True


def _command(client: Any, too_little: float | None = None) -> str:
    gigabytes = max(4, round(2 * (too_little or 0) / 1e9))
    return f"`dask worker {client.scheduler.address} --nthreads 1 --memory-limit {gigabytes}GB`"


def _gb(size: float) -> str:
    return f"{size / 1e9:.1f} GB"


def pack(folder: Path) -> dict[str, bytes]:
    """A folder's files, for a cluster with no shared file system."""
    return {file.name: file.read_bytes() for file in folder.iterdir()}
