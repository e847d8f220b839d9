"""A process that solves `sca` problems for the service: a pickle in, a pickle out, on pipes."""

import ctypes
import functools
import os
import pickle
import queue
import sys
import threading
from typing import BinaryIO

from beamhaul.support.processes import take_standard_stream
from beamhaul_controller.solvers.problem import Problem, Solution, Solver, SolverError
from beamhaul_controller.solvers.registry import make_solver, smallest_problem

READY = b"beamhaul solver ready\n"

_KEPT_PROGRAMS = 32
# Linux's numbers.
_PR_SET_PDEATHSIG, _SIGKILL = 1, 9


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


def _receive(problems: "queue.SimpleQueue[Problem]", stream: BinaryIO) -> None:
    """The stream closes however the service dies, and the worker ends even in mid-solve."""
    try:
        while True:
            problems.put(pickle.load(stream))
    finally:
        os._exit(0)


def _serve() -> None:
    if sys.platform == "linux":  # It also ends a worker that hangs.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, _SIGKILL)
    requests, answers = take_standard_stream(0, "rb"), take_standard_stream(1, "wb")
    problems: queue.SimpleQueue[Problem] = queue.SimpleQueue()
    threading.Thread(target=_receive, args=(problems, requests), daemon=True).start()
    _solve(smallest_problem())
    try:
        answers.write(READY)
        answers.flush()
        while True:
            send(answers, _solve(problems.get()))
    except OSError:
        os._exit(0)


if __name__ == "__main__":
    _serve()
