"""A process that solves `sca` problems for the service: a pickle in, a pickle out, on a socket."""

import ctypes
import functools
import os
import pickle
import signal
import socket
import sys
import threading
from typing import Any, BinaryIO, cast

import numpy as np

from beamhaul_controller.solvers.problem import Problem, Solution, Solver, SolverError
from beamhaul_controller.solvers.registry import make_solver

_KEPT_PROGRAMS = 32
_PR_SET_PDEATHSIG = 1


def send(stream: BinaryIO, message: object) -> None:
    # Protocol 4 gives the receiver arrays of its own, which it may write to.
    stream.write(pickle.dumps(message, 4))
    stream.flush()


@functools.lru_cache(_KEPT_PROGRAMS)
def _solver_for(*shape: object) -> Solver:
    """A program keeps nothing between solves, so the networks of one shape share it."""
    return make_solver("sca")


def _solve(problem: Problem) -> Solution | SolverError:
    indices = (
        problem.stream_queue,
        problem.stream_next_queue,
        problem.stream_beam,
        problem.beam_node,
    )
    try:
        return _solver_for(len(problem.overshoot), *(a.tobytes() for a in indices))(problem)
    except Exception as error:
        return error if isinstance(error, SolverError) else SolverError(repr(error))


def _warm_up() -> None:
    """Import cvxpy and load the kernels, on a problem of one stream."""
    index, one = np.zeros(1, np.int64), np.ones(1)
    _solve(Problem(index, index - 1, index, index, one > 0, one, one, one, one, one, one, one))


def _end_with_the_service() -> None:
    """Standard input closes however the service dies. Linux also ends a worker that hangs."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))

    def watch() -> None:
        os.read(0, 1)
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()


def _serve(descriptor: int) -> None:
    _end_with_the_service()
    _warm_up()
    stream = cast(BinaryIO, socket.socket(fileno=descriptor).makefile("rwb"))
    answer: Any = "ready"
    try:
        while True:
            send(stream, answer)
            answer = _solve(pickle.load(stream))
    except (EOFError, OSError, pickle.UnpicklingError):
        os._exit(0)


if __name__ == "__main__":
    _serve(int(sys.argv[1]))
