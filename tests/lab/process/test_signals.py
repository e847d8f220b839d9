import contextlib
import signal

import pytest

from beamhaul_lab.output import display
from beamhaul_lab.process import signals


def test_a_signal_whose_exit_was_swallowed_still_ends_the_next_progress_step(command, monkeypatch):
    monkeypatch.setattr(signals, "_received", [])
    signals.exit_on_signals()  # the `command` fixture puts the handlers back
    with contextlib.suppress(SystemExit):
        signal.raise_signal(signal.SIGTERM)
    with pytest.raises(SystemExit, match="143"), display.progress(10, "slots") as advance:
        advance(1)
