import signal
import sys
from dataclasses import dataclass

import pytest

from beamhaul_lab.cli import main
from beamhaul_lab.output import display
from beamhaul_lab.process import signals
from tests.lab.processes import TIMEOUT_S, checked_summary


@dataclass
class Result:
    status: int
    out: str
    err: str


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Run the command's entry point in this process, in an empty folder: it saves the imports."""
    monkeypatch.chdir(tmp_path)
    # Whether the command explains a wait would depend on the machine's load.
    monkeypatch.setattr(display, "_SLOW_S", TIMEOUT_S)
    # A signal is remembered until the process ends, and would stop a later test's run.
    monkeypatch.setattr(signals, "_received", [])
    handlers = {number: signal.getsignal(number) for number in signals.STOP_SIGNALS}

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["beamhaul", *map(str, arguments)])
        with pytest.raises(SystemExit) as exited:
            main()
        return Result(exited.value.code or 0, *capsys.readouterr())

    yield run
    for number, handler in handlers.items():
        signal.signal(number, handler)


@pytest.fixture
def play(command, tmp_path, controller_process):
    """Run a scenario's text over gRPC, and return the summary once its bits have added up."""

    def run(text, *options):
        (tmp_path / "played.toml").write_text(text)
        address = controller_process.address
        result = command("run", "played.toml", "--json", "--controller", address, *options)
        assert result.status == 0, result.err
        return checked_summary(result.out)

    return run
