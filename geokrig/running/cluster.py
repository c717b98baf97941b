"""Work on Dask distributed. Everything travels over Dask's connections: no disk is shared."""

import pickle
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import distributed

from geokrig.errors import GeokrigError, InputError
from geokrig.running.parallel import single_threaded_blas
from geokrig.version import __version__

CONNECT_SECONDS = 5
WORKERLESS_SECONDS = 60  # How long a run waits for a lost cluster's workers to come back.


@contextmanager
def connected(scheduler: Any) -> Iterator[distributed.Client]:
    """From an address, or a client that stays the caller's."""
    with ExitStack() as stack:
        client = scheduler
        if not isinstance(scheduler, distributed.Client):
            try:
                client = distributed.Client(
                    scheduler, timeout=CONNECT_SECONDS, set_as_default=False
                )
            except (OSError, ValueError, TypeError) as error:
                raise InputError(
                    f"No Dask scheduler answered at {scheduler!r} within {CONNECT_SECONDS} s. "
                    "Check that it is running, and give `--scheduler` as tcp://HOST:PORT.",
                    code="cluster",
                ) from error
            stack.callback(client.close)
        _check_versions(client)
        yield client


def _check_versions(client: distributed.Client) -> None:
    def installed() -> str:  # Nested, so that it is sent whole and runs without geokrig.
        try:
            from geokrig.version import __version__ as version
        except ImportError:
            return "no geokrig"
        return f"geokrig {version}"

    try:
        client.wait_for_workers(1, timeout=CONNECT_SECONDS)
    except TimeoutError as error:
        raise InputError(
            "The Dask scheduler has no workers. Start some with dask worker, or leave out "
            "`--scheduler`.",
            code="cluster",
        ) from error
    found = {f"worker {address}": each for address, each in client.run(installed).items()}
    for place, version in (found | {"scheduler": client.run_on_scheduler(installed)}).items():
        if version != f"geokrig {__version__}":
            raise _mismatch(place, version, __version__)


def _mismatch(place: str, found: str, wanted: str) -> InputError:
    return InputError(
        f"The Dask {place} has {found}, and this is geokrig {wanted}. Install the same version "
        "throughout the cluster, and restart it.",
        code="cluster",
    )


class _Parcel(distributed.WorkerPlugin):
    """A plugin reaches every worker once, even one that joins later; scattered data can be lost."""

    def __init__(self, shared: Any) -> None:
        self.packed = pickle.dumps(shared)
        self.version = __version__

    def setup(self, worker: distributed.Worker) -> None:
        if self.version == __version__:
            self.shared = pickle.loads(self.packed)


def _run(name: str, function: Callable[[Any, Any], Any], item: Any) -> Any:
    worker = distributed.get_worker()
    parcel: Any = worker.plugins[name]
    if parcel.version != __version__:
        raise _mismatch(f"worker {worker.address}", f"geokrig {__version__}", parcel.version)
    with single_threaded_blas:
        return function(parcel.shared, item)


def cluster_map(
    client: distributed.Client,
    function: Callable[[Any, Any], Any],
    shared: Any,
    items: Iterable[Any],
) -> Iterator[Any]:
    name = f"geokrig-{uuid.uuid4().hex}"
    running: deque[distributed.Future[Any]] = deque()
    try:
        client.register_plugin(_Parcel(shared), name=name)
        ahead = 3 * sum(client.nthreads().values())
        for item in items:
            running.append(client.submit(_run, name, function, item, pure=False))
            if len(running) > ahead:
                yield _result(client, running.popleft())
        while running:
            yield _result(client, running.popleft())
    except (OSError, distributed.CancelledError, distributed.KilledWorker) as error:
        raise GeokrigError(
            f"The Dask cluster failed ({type(error).__name__}). Check that its scheduler is still "
            "running and that its workers have memory enough, then run again.",
            code="cluster",
        ) from error
    finally:
        with suppress(Exception):  # The cluster may be gone.
            if client.status == "running":
                client.cancel(list(running))
                client.unregister_worker_plugin(name)


def _result(client: distributed.Client, future: "distributed.Future[Any]") -> Any:
    last_seen = time.monotonic()
    while True:
        with suppress(TimeoutError):
            return future.result(timeout=2)
        if client.nthreads():
            last_seen = time.monotonic()
        elif time.monotonic() - last_seen > WORKERLESS_SECONDS:
            raise GeokrigError(
                f"The Dask cluster has had no workers for {WORKERLESS_SECONDS} s. Restart them, "
                "then run again.",
                code="cluster",
            )
