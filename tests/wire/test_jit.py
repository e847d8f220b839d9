"""What every kernel can count on."""

import os
import subprocess
import sys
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


def test_a_cached_kernel_follows_an_edit_of_its_helper_which_divides_as_numpy_does(tmp_path):
    head = "from beamhaul.support.jit import helper, kernel\n"
    (tmp_path / "outer.py").write_text(
        f"{head}from inner import ratio\n@kernel\ndef outer(x):\n    return ratio(x)\n"
    )
    command = [sys.executable, "-B", "-c", "from outer import outer; print(outer(0.0))"]
    environment = os.environ | {"BEAMHAUL_CACHE_DIR": str(tmp_path / "cache")}
    for top, expected in (("1.0", "inf"), ("-1.0", "-inf")):
        (tmp_path / "inner.py").write_text(f"{head}@helper\ndef ratio(x):\n    return {top} / x\n")
        printed = subprocess.check_output(command, cwd=tmp_path, env=environment, timeout=120)
        assert printed.decode().strip() == expected
