"""What every kernel can count on."""

import threading

import numpy as np

from beamhaul.support.jit import kernel


@kernel
def _wait_for_answer(signals, turns):
    """Raise one flag and wait for the other, which may be the same array for all it knows."""
    for turn in range(turns):
        signals[0] = 1 + turn
        if signals[signals[2]]:
            return True
    return False


def test_other_threads_run_while_a_kernel_does():
    signals, done = np.array([0, 0, 1]), threading.Event()

    def answer():
        while not (signals[0] or done.wait(0.001)):
            pass
        signals[1] = 1

    thread = threading.Thread(target=answer)
    thread.start()
    was_answered = _wait_for_answer(signals, 10**11)
    done.set()
    thread.join()
    assert was_answered
