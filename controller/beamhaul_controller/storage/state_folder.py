"""The folder in which one controller keeps its networks, a file for each."""

import contextlib
import itertools
import logging
from collections.abc import Callable
from pathlib import Path

from beamhaul import InvalidInputError
from beamhaul.support.atomic_write import PARTIAL_GLOB, sync_folder, write_atomically
from beamhaul.support.logs import log_event
from beamhaul_controller.storage.state_file import (
    DamagedFileError,
    NewerFileError,
    StoredNetwork,
    decode_state,
    encode_state,
)

# It adds this much to a takeover at worst, and costs a standby three system calls each time.
_LOCK_POLL_S = 0.02

_log = logging.getLogger("beamhaul.controller")


class StateFolder:
    """Holds the folder's lock, which the system frees however the process ends.

    With `standby` it starts without the lock, and nothing may be read or written before `take`.
    `write` and `remove` raise `OSError`. Two threads must not call them for one network at once.
    """

    def __init__(self, path: Path, *, standby: bool = False) -> None:
        import filelock  # Only a controller that saves pays for it.

        self._path = path
        self.refused_files = 0
        # A soft lock is a marker file, which would outlive a crash.
        self._lock = filelock.FileLock(
            path / "lock", mode=0o600, thread_local=False, fallback_to_soft=False
        )
        try:
            path.mkdir(0o700, parents=True, exist_ok=True)
            if standby:
                (path / "lock").touch(0o600)  # A folder that it could never use is an error now.
            else:
                self._lock.acquire(blocking=False)
        except filelock.Timeout:
            raise InvalidInputError(
                f"--state-dir {path}: cannot be locked: another controller is using it;"
                " add --standby to wait for it"
            ) from None
        except OSError as error:
            raise InvalidInputError(
                f"--state-dir {path}: cannot be written to: {error.strerror}"
            ) from None

    def take(self, on_wait: Callable[[], object]) -> None:
        """Return with the lock. If another controller has it, call `on_wait` and wait."""
        import filelock

        try:
            self._lock.acquire(blocking=False)
        except filelock.Timeout:
            on_wait()
            self._lock.acquire(poll_interval=_LOCK_POLL_S)

    def close(self) -> None:
        self._lock.release()

    def read(self) -> list[StoredNetwork]:
        """Return the networks, oldest first. A damaged file is set aside; no state is deleted."""
        # The second pattern is that of the first release.
        for unfinished in (*self._path.glob(PARTIAL_GLOB), *self._path.glob("*.state.partial")):
            with contextlib.suppress(OSError):
                unfinished.unlink()
        networks = []
        for file in sorted(self._path.glob("*.state")):
            try:
                stored = decode_state(file.read_bytes())
            except DamagedFileError as error:
                self._set_aside(file, str(error))
            except (NewerFileError, OSError) as error:
                self.skip(file.stem, str(error))
            else:
                if stored.network_id == file.stem:
                    networks.append(stored)
                else:
                    self.skip(file.stem, f"it must be named {stored.network_id}.state")
        return sorted(networks, key=lambda stored: stored.order)

    def skip(self, network_id: str, reason: str) -> None:
        """Report a file that stays where it is, since another start may be able to use it."""
        self.refused_files += 1
        file = self._file(network_id)
        log_event(_log, logging.ERROR, "state_file_skipped", file=file, reason=reason)

    def write(self, stored: StoredNetwork) -> None:
        """Replace a network's file, so that a crash at any moment leaves the old one or the new."""
        file = self._file(stored.network_id)
        write_atomically(file, encode_state(stored), mode=0o600, durable=True)

    def remove(self, network_id: str) -> None:
        self._file(network_id).unlink(missing_ok=True)
        sync_folder(self._path)

    def _file(self, network_id: str) -> Path:
        return self._path / f"{network_id}.state"

    def _set_aside(self, file: Path, reason: str) -> None:
        self.refused_files += 1
        try:
            suffixes = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
            names = (Path(f"{file}.damaged{suffix}") for suffix in suffixes)
            aside = next(name for name in names if not name.exists())
            file.rename(aside)
        except OSError:
            aside = file
        log_event(_log, logging.ERROR, "state_file_damaged", file=aside, reason=reason)
