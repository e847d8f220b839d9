"""A network namespace without a name, which lasts as long as the processes in it.

Nothing is mounted under /run/netns, so nothing can collide and nothing can be left behind: when the
last process ends, the kernel removes the namespace with its interfaces, queues and rules.
"""

import subprocess
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO, Self

# The kernel kills such a process when this program ends, even by SIGKILL.
TIED_TO_US = ("setpriv", "--pdeathsig", "KILL")
PATIENCE_S = 20


class ToolError(Exception):
    """A tool failed. The text is one line."""

    @classmethod
    def of(cls, tool: str, output: str) -> Self:
        """Return an error that quotes the first line of a tool's output."""
        lines = output.strip().splitlines() or ["it ended without a word"]
        return cls(f"{tool} failed: {lines[0]}")


class Namespace:
    """One host, as a Mininet node is. Closing `cleanup` ends its processes, and so removes it."""

    def __init__(self, cleanup: ExitStack) -> None:
        self._cleanup = cleanup
        # Wait for the shell's word. Until then the process may still be in our own namespace.
        holder = self._spawn(("unshare", "--net", "sh", "-c", "echo made; exec cat"))
        assert holder.stdout is not None
        if (line := holder.stdout.readline()) != "made\n":
            raise ToolError.of("making a network namespace", line)
        self.pid = holder.pid
        self.path = f"/proc/{self.pid}/ns/net"

    def start(self, *command: str, output: IO[str] | None = None) -> subprocess.Popen[str]:
        """Start a process in the namespace. All that it prints goes to `output`, or to a pipe."""
        return self._spawn(("nsenter", f"--net={self.path}", *command), output)

    def run(self, *command: str, script: str = "") -> str:
        """Run a command in the namespace with `script` as its input, and return what it prints."""
        process = self.start(*command)
        output, _ = process.communicate(script, PATIENCE_S)
        if process.returncode:
            raise ToolError.of(command[0], output)
        return output

    def ip(self, *lines: str) -> None:
        """Run several `ip` commands in one process."""
        self.run("ip", "-batch", "-", script="\n".join(lines) + "\n")

    def log(self) -> IO[str]:
        """Return a nameless file for a process's output. Unlike a pipe, it never fills."""
        return self._cleanup.enter_context(tempfile.TemporaryFile("w+"))

    def read(self, table: str) -> str:
        """Return one of the namespace's files in /proc/net."""
        return Path(f"/proc/{self.pid}/net/{table}").read_text()

    def _spawn(
        self, command: tuple[str, ...], output: IO[str] | None = None
    ) -> subprocess.Popen[str]:
        process = subprocess.Popen(
            (*TIED_TO_US, *command),
            stdin=subprocess.PIPE,
            stdout=output or subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            process_group=0,  # Ctrl-C then reaches only this program, which ends them in order.
        )
        self._cleanup.callback(_end, process)
        return process


def _end(process: subprocess.Popen[str]) -> None:
    with suppress(BrokenPipeError), process:
        process.kill()
