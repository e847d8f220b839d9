"""Call a function on many inputs: on this machine's cores through joblib, or on a Dask cluster."""

import contextlib
import os
import re
import signal
import sys
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import Any, Self, TypeVar

from beamhaul import BeamhaulError, InvalidInputError
from beamhaul_lab.experiments.digest import source_digest
from beamhaul_lab.output import display

Input = TypeVar("Input")
Output = TypeVar("Output")

CONNECT_TIMEOUT_S = 10.0
WORKER_TIMEOUT_S = 60.0
_MOST_THREADS = 8  # More would only wait for the GIL.
_FEEDER_END_S = 1.0  # It takes a millisecond, or for ever if it is writing to a killed worker.

_DASK_ADDRESS = re.compile(r"(?:(?:tcp|tls)://)?(?:\[[0-9A-Za-z:.%]+\]|[\w.-]+):([0-9]{1,5})")


class Executor:
    """Where a sweep runs: `jobs` processes here (default: one per core), or the cluster at `dask`.

    Making one only checks its arguments; entering it connects. With `fresh`, local workers are
    not those of an earlier executor, which may hold an older version of the caller's modules.
    """

    def __init__(
        self, jobs: int | None = None, dask: str | None = None, *, fresh: bool = False
    ) -> None:
        if dask is not None:
            if jobs is not None:
                raise InvalidInputError("--jobs and --dask exclude each other; keep one")
            match = _DASK_ADDRESS.fullmatch(dask)
            if match is None or not 0 < int(match[1]) < 65536:
                raise InvalidInputError(
                    f"--dask {dask!r}: write the scheduler's address, such as tcp://127.0.0.1:8786"
                )
        self._jobs, self._address = jobs, dask
        self._generation = uuid.uuid4().hex if fresh else ""
        self._client: Any = None

    def __enter__(self) -> Self:
        if self._address is not None:
            self._client = _connect(self._address)
        return self

    def __exit__(self, *_: object) -> None:
        if self._client is not None:
            self._client.close()
            self._client = None

    def map(
        self,
        function: Callable[[Input], Output],
        inputs: Iterable[Input],
        *,
        unit: str = "runs",
        warm_up: Callable[[], object] | None = None,
        on_result: Callable[[Input, Output], object] | None = None,
    ) -> list[Output]:
        """Return `function` of each input, in order, showing progress. Both must be picklable.

        `warm_up` runs here before local workers start, so that they find the kernels compiled.
        `on_result` is called here as each result comes. An error or a signal stops the workers.
        """
        items = list(inputs)
        if not items:
            return []
        if warm_up is not None and self._address is None:
            with display.note_if_slow("Starting up; the first run on a machine compiles kernels."):
                warm_up()
        results: dict[int, Output] = {}
        start = self._locally if self._address is None else self._on_cluster
        with (
            display.progress(len(items), unit) as advance,
            contextlib.closing(start(function, items)) as finished,
        ):
            advance(0)
            for index, result in finished:
                results[index] = result
                if on_result is not None:
                    on_result(items[index], result)
                advance(len(results))
        return [results[index] for index in range(len(items))]

    def map_in_threads(
        self, function: Callable[[Input], Output], inputs: Sequence[Input], unit: str
    ) -> list[Output]:
        """Like `map`, but in this process: for short calls that share much, and free the GIL."""
        import joblib

        jobs, results = min(self._jobs or joblib.cpu_count(), _MOST_THREADS), []
        pool = ThreadPoolExecutor(jobs)
        try:
            with display.progress(len(inputs), unit) as advance:
                for result in pool.map(function, inputs):
                    results.append(result)
                    advance(len(results))
        finally:
            pool.shutdown(cancel_futures=True)
        return results

    def _locally(
        self, function: Callable[[Input], Output], items: Sequence[Input]
    ) -> Generator[tuple[int, Output], None, None]:
        import joblib
        from joblib.externals.loky.process_executor import TerminatedWorkerError

        # loky starts each worker as a new program. With one job there is no worker.
        parallel = joblib.Parallel(
            n_jobs=min(self._jobs or joblib.cpu_count(), len(items)),
            backend="loky",
            return_as="generator_unordered",
            batch_size=1,
            max_nbytes=None,
            initializer=_start_worker,
            initargs=(os.getpid(), self._generation),  # joblib keeps workers while these stay
        )
        with warnings.catch_warnings(), _feeder_ended_on_error():
            warnings.filterwarnings("ignore", r"\d+ tasks", UserWarning)  # ... were cancelled
            try:
                yield from parallel(
                    joblib.delayed(_numbered)(function, *pair) for pair in enumerate(items)
                )
            except TerminatedWorkerError:
                raise BeamhaulError(
                    "a worker process died; if memory ran out, lower --jobs"
                ) from None

    def _on_cluster(
        self, function: Callable[[Input], Output], items: Sequence[Input]
    ) -> Generator[tuple[int, Output], None, None]:
        from distributed import KilledWorker, as_completed

        client = self._client
        futures = [
            client.submit(_numbered, function, *pair, pure=False) for pair in enumerate(items)
        ]
        try:
            for future in as_completed(futures, loop=client.loop):
                yield future.result()
        except (CancelledError, KilledWorker) as error:
            raise BeamhaulError(f"--dask {self._address}: a run was lost: {error}") from None


def _numbered(function: Callable[[Input], Output], index: int, item: Input) -> tuple[int, Output]:
    return index, function(item)


@contextlib.contextmanager
def _feeder_ended_on_error() -> Iterator[None]:
    """Wait for the thread that fed the workers, which joblib kills on any error.

    It is a daemon, and frees semaphores as it ends. If the process exits meanwhile, loky warns the
    user of a leak.
    """
    try:
        yield
    except BaseException:
        deadline_s = time.monotonic() + _FEEDER_END_S
        for thread in reversed(threading.enumerate()):  # the newest first
            if thread.name == "QueueFeederThread":
                thread.join(max(deadline_s - time.monotonic(), 0))
        raise


def _start_worker(parent: int, _generation: str) -> None:
    """Leave Ctrl-C and standard output to the parent, and never outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    sys.stdout = sys.stderr

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, name="beamhaul-parent", daemon=True).start()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InvalidInputError(
            "--dask: Dask is not installed; in Beamhaul's folder, run pip install '.[dask]'"
        ) from None
    try:
        client = Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, TypeError, ValueError) as error:
        raise BeamhaulError(f"--dask {address}: cannot reach the scheduler ({error})") from None
    with contextlib.ExitStack() as on_failure:
        on_failure.callback(client.close)
        try:
            with display.note_if_slow("Waiting for a Dask worker."):
                client.wait_for_workers(1, timeout=WORKER_TIMEOUT_S)
            digests = client.run(source_digest, on_error="return")
        except TimeoutError:
            raise BeamhaulError(f"--dask {address}: the cluster has no worker; start one") from None
        except ImportError:
            digests = {"of the cluster": None}
        for worker, digest in digests.items():
            if digest != source_digest():
                raise BeamhaulError(
                    f"--dask {address}: worker {worker} lacks this version of Beamhaul; install it"
                )
        on_failure.pop_all()
    return client
