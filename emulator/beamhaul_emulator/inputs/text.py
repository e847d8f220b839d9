"""The one place where users' files become text."""

import codecs
import stat
from pathlib import Path

from beamhaul import InvalidInputError, LimitExceededError

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, max_bytes: int, name: str) -> str:
    """Return a file's text with plain newlines. Errors start with `name`."""
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            raise InvalidInputError(f"{name}: is not a regular file; name a file")
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InvalidInputError(
            f"{name}: cannot be read ({error.strerror}); check the path"
        ) from None
    check_size(len(data), max_bytes, name)
    encoding = _encoding(data)
    try:
        return normalised(data.decode(encoding))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InvalidInputError(
            f"{name}: line {line}: is not {encoding.upper()} text; save the file as UTF-8"
        ) from None


def check_size(size: int, max_bytes: int, name: str) -> None:
    """Refuse a text that is too large to be parsed quickly."""
    if size > max_bytes:
        raise LimitExceededError(f"{name}: is larger than {max_bytes >> 20} MiB; shorten it")


def normalised(text: str) -> str:
    """Drop a byte-order mark and an end-of-file mark, and make every line end in LF."""
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows in the zero half of its first character.
    if len(data) > 1 and data[:2].count(0) == 1:
        return "utf-16-le" if data[0] else "utf-16-be"
    return "utf-8"
