import contextlib
import signal

import pytest

from beamhaul_lab import cli
from beamhaul_lab.output import display
from beamhaul_lab.process import signals


def test_a_signal_whose_exit_was_swallowed_still_ends_the_next_progress_step(command):
    signals.exit_on_signals()  # the `command` fixture puts the handlers back
    with contextlib.suppress(SystemExit):
        signal.raise_signal(signal.SIGTERM)
    with pytest.raises(SystemExit, match="143"), display.progress(10, "slots") as advance:
        advance(1)


def test_an_exit_that_a_library_turns_into_another_error_keeps_its_status(command, monkeypatch):
    def interrupted_inside_a_lock(*_, **__):
        try:
            signal.raise_signal(signal.SIGTERM)
        finally:
            raise RuntimeError("cannot release un-acquired lock")

    monkeypatch.setattr(cli, "_build_app", lambda: interrupted_inside_a_lock)
    with pytest.raises(SystemExit, match="143"):
        cli.main()
