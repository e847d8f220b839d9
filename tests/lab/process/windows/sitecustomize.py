"""On PYTHONPATH, this takes from every Python process what Windows lacks.

`sys.platform` stays, because the installed wheels are Linux's.
"""

import errno
import os
import signal
import socket
import subprocess
import sys

for module in ("fcntl", "grp", "pwd", "pty", "resource", "syslog", "termios", "tty"):
    sys.modules[module] = None

_SIGNALS = {"SIGABRT", "SIGFPE", "SIGILL", "SIGINT", "SIGSEGV", "SIGTERM", "SIG_DFL", "SIG_IGN"}
_MISSING = {
    os: [
        "fork",
        "forkpty",
        "register_at_fork",
        "setsid",
        "setpgid",
        "getpgid",
        "killpg",
        "getuid",
        "geteuid",
        "getgid",
        "chown",
        "fchown",
        "fdatasync",
        "mkfifo",
        "nice",
        "sched_getaffinity",
        "wait",
        "wait4",
        "O_DIRECTORY",
        "O_NONBLOCK",
        "O_NOFOLLOW",
        "O_CLOEXEC",
    ],
    signal: [name for name in dir(signal) if name.startswith("SIG") and name not in _SIGNALS]
    + ["alarm", "pause", "setitimer", "pthread_kill", "pthread_sigmask", "sigwait"],
    socket: ["AF_UNIX", "SO_REUSEPORT"],
}
_kill, _open, _start = int(signal.SIGKILL), os.open, subprocess.Popen.__init__
for module, names in _MISSING.items():
    for name in names:
        if hasattr(module, name):
            delattr(module, name)


def _open_no_folder(path, *arguments, **options):
    if os.path.isdir(path):
        raise PermissionError(errno.EACCES, "Permission denied", path)
    return _open(path, *arguments, **options)


def _start_as_windows(self, *arguments, creationflags=0, **options):
    for name in ("pass_fds", "preexec_fn", "process_group", "start_new_session"):
        if options.get(name):
            raise ValueError(f"{name} is not supported on Windows")
    _start(self, *arguments, **options | {"start_new_session": bool(creationflags)})


os.open = _open_no_folder
subprocess.CREATE_NEW_PROCESS_GROUP = 0x200
subprocess.Popen.__init__ = _start_as_windows
subprocess.Popen.kill = lambda self: self.send_signal(_kill)
