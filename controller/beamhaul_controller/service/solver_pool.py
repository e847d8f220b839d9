"""Solve `sca` in worker processes: cvxpy holds the GIL, and would stall every other network."""

import contextlib
import logging
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import BinaryIO, cast

from beamhaul.network import SolverName
from beamhaul.support.logs import log_event
from beamhaul.support.processes import shielded_from_ctrl_c
from beamhaul_controller.service import solver_worker
from beamhaul_controller.solvers.problem import Problem, Solution, Solver, SolverError
from beamhaul_controller.solvers.registry import make_solver

_START_TIMEOUT_S = 300.0  # the first start on a machine compiles kernels
_REGISTER_WAIT_S = 45.0  # within a client's deadline for setting up
_LOST = (OSError, EOFError, ValueError, pickle.UnpicklingError)

_log = logging.getLogger("beamhaul.controller")


class _Worker:
    def __init__(self) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", solver_worker.__name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={name: value for name, value in os.environ.items() if name != "BEAMHAUL_TOKEN"},
            # The service lets the slots under way finish.
            **shielded_from_ctrl_c(),
        )
        self._problems = cast(BinaryIO, self.process.stdin)
        self._answers = cast(BinaryIO, self.process.stdout)

    def wait_until_ready(self) -> None:
        with self._within(_START_TIMEOUT_S):
            # A library may have printed something as it loaded.
            if not any(line.endswith(solver_worker.READY) for line in self._answers):
                raise EOFError

    def solve(self, problem: Problem, timeout_s: float) -> Solution | SolverError:
        with self._within(timeout_s):
            solver_worker.send(self._problems, problem)
            return cast(Solution | SolverError, pickle.load(self._answers))

    def end(self) -> None:
        self.process.kill()
        self.process.wait()
        with contextlib.suppress(*_LOST):
            self._problems.close()
        self._answers.close()

    @contextlib.contextmanager
    def _within(self, timeout_s: float) -> Iterator[None]:
        """Kill a worker that takes longer, which ends the wait: Windows cannot time a pipe out."""
        late = threading.Event()

        def give_up() -> None:
            late.set()
            self.process.kill()

        timer = threading.Timer(min(timeout_s, threading.TIMEOUT_MAX), give_up)
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            timer.join()
            if late.is_set():
                raise TimeoutError


class SolverPool:
    """At most `size` workers, started when they are first needed.

    A problem waits up to `timeout_s` for a worker, and as long for its answer. Otherwise, or if the
    worker dies, the solver raises `SolverError`, which makes the slot a fallback.
    """

    def __init__(self, size: int, timeout_s: float) -> None:
        self._size, self._timeout_s = size, timeout_s
        self._changed = threading.Condition()
        self._workers: set[_Worker] = set()
        self._idle: list[_Worker] = []
        self._starting = 0
        self._closed = False
        # Linux ends a worker with the thread that started it, and these last until `close`.
        self._starters = ThreadPoolExecutor(size, "beamhaul-solver")
        self._places = 0  # workers that are starting, idle or busy

    def solver(self, name: SolverName) -> Solver:
        """Return a solver, once a worker is up: a registration has time to wait, a slot has not."""
        if name != "sca":
            return make_solver(name)
        with self._changed:
            if not self._places:
                self._grow()
            self._changed.wait_for(
                lambda: self._places > self._starting or not self._places, _REGISTER_WAIT_S
            )
        return self._solve

    def close(self) -> None:
        with self._changed:
            self._closed = True
            for worker in self._workers:
                worker.process.kill()
            idle, self._idle = self._idle, []
            self._changed.notify_all()
        for worker in idle:
            worker.end()
        self._starters.shutdown()

    def _solve(self, problem: Problem) -> Solution:
        if not problem.enabled.any():
            return Solution(0.0 * problem.weight, 0)
        worker = self._take()
        try:
            answer = worker.solve(problem, self._timeout_s)
        except _LOST as error:
            reason = "did not answer in time" if isinstance(error, TimeoutError) else "died"
            self._lose(worker, reason)
            with self._changed:
                self._grow()
            raise SolverError(f"the worker process {reason}") from None
        with self._changed:
            self._idle.append(worker)
            self._changed.notify_all()
        if isinstance(answer, SolverError):
            raise answer
        return answer

    def _take(self) -> _Worker:
        with self._changed:
            if not self._idle and not self._starting:
                self._grow()
            self._changed.wait_for(
                lambda: self._idle or self._closed or not self._places, self._timeout_s
            )
            if not self._idle:
                raise SolverError("no worker process is free")
            return self._idle.pop()  # the last one used is the likeliest to have the program

    def _grow(self) -> None:
        if self._places < self._size and not self._closed:
            self._places += 1
            self._starting += 1
            self._starters.submit(self._start)

    def _start(self) -> None:
        worker = None
        try:
            worker = _Worker()
            with self._changed:
                self._workers.add(worker)
                if self._closed:
                    worker.process.kill()
            worker.wait_until_ready()
        except _LOST as error:
            self._lose(worker, f"did not start: {error!r}", was_starting=True)
            return
        with self._changed:
            self._starting -= 1
            self._idle.append(worker)
            self._changed.notify_all()

    def _lose(self, worker: _Worker | None, reason: str, was_starting: bool = False) -> None:
        if worker is not None:
            worker.end()
        with self._changed:
            self._workers -= {worker}
            self._places -= 1
            self._starting -= was_starting
            self._changed.notify_all()
        if not self._closed:
            log_event(_log, logging.WARNING, "sca_worker_lost", reason=reason)
