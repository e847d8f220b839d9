"""The one place where users' files become text."""

import codecs
import contextlib
import gzip
import io
import os
import re
import stat
import zlib
from collections.abc import Iterator
from pathlib import Path

from beamhaul import InvalidInputError, LimitExceededError

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_GZIP = b"\x1f\x8b"
_NOT_TEXT = (
    (rb"PK\x03\x04.*(xl/workbook|opendocument\.spreadsheet)", "a workbook; save its sheet as CSV"),
    (rb"PK\x03\x04", "a zip archive; unpack it, and name the file inside"),
    (rb"\xd0\xcf\x11\xe0", "an Excel 97-2003 or other Office file; save its sheet as CSV"),
    (rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a", "compressed; unpack it"),
    (rb".{257}ustar[\0 ]", "a tar archive; unpack it, and name the file inside"),
    (
        rb"[\xd4\x4d][\xc3\x3c]\xb2\xa1|\xa1\xb2[\xc3\x3c][\xd4\x4d]|\n\r\r\n.{4}(M<|\x1a\+)",
        "a packet capture; export its packets' times and lengths as CSV",
    ),
    (rb"MATLAB \d\.\d MAT|\x89HDF|\x93NUMPY|PAR1\x15", "a binary data file; export it as CSV"),
    (rb"SQLite format 3\0", "an SQLite database; export its table as CSV"),
    (rb"%PDF-", "a PDF document; give the data as text"),
)
_CONTROL = re.compile(rb"[\0-\x08\x0e-\x19\x1c-\x1f]")
# Other scripts show in runs of high bytes, damaged UTF-8 in its whole characters, and other code
# pages in bytes that cp1252 lacks or in a sign inside a word.
_NOT_WESTERN = re.compile(
    rb"[\x80-\xff]{4}|[\xc2-\xc5][\x80-\xbf]|[\xe2\xef][\x80-\xbf]{2}|[\x81\x8d\x8f\x90\x9d]"
    rb"|[a-z][\x82-\x84\x86-\x89\x8b\xa1-\xa5\xb1\xb3\xb9][a-z]"
)


def read_text(path: Path, max_bytes: int, name: str) -> str:
    """Return a file's text with plain newlines. Errors start with `name`."""
    return decoded(read_bytes(path, max_bytes, name), name)


def read_bytes(path: Path, max_bytes: int, name: str) -> bytes:
    """Return a file's content, unpacked if it is gzipped. The limit holds for both sizes."""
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
    if not data.startswith(_GZIP):
        return data
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as packed:
            data = packed.read(max_bytes + 1)
    except (OSError, EOFError, zlib.error):
        raise InvalidInputError(
            f"{name}: is a gzip file that is damaged or cut short; copy it again"
        ) from None
    if len(data) > max_bytes:
        raise LimitExceededError(f"{name}: unpacks to more than {max_bytes >> 20} MiB; shorten it")
    return data


def file_version(path: str) -> object:
    """Return what changes whenever a file does, or None if it cannot be reached."""
    try:
        status = os.stat(path)
    except OSError:
        return None  # reading it says why
    return status.st_ino, status.st_mtime_ns, status.st_ctime_ns, status.st_size


@contextlib.contextmanager
def prefixed(name: str) -> Iterator[None]:
    """Put `name` before a reader's errors, and spell out any control character that they quote."""
    try:
        yield
    except InvalidInputError as error:
        complaint = "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(error))
        raise type(error)(f"{name}{complaint}") from None


def decoded(data: bytes, name: str) -> str:
    """Return Unicode or Western Windows text with plain newlines, or say what else it is."""
    for signature, complaint in _NOT_TEXT:
        if re.match(signature, data, re.DOTALL):
            raise InvalidInputError(f"{name}: is {complaint}")
    encoding = _encoding(data)
    if encoding == "utf-8" and len(_CONTROL.findall(data, 0, 4096)) > 2:
        raise InvalidInputError(f"{name}: is binary data, not text; export it as text")
    try:
        return normalised(data.decode(encoding))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    if encoding == "utf-8" and not _NOT_WESTERN.search(data):
        return normalised(data.decode("cp1252"))
    raise InvalidInputError(
        f"{name}: line {line}: is not {encoding.upper()} text; save the file as UTF-8"
    )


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
