"""The files inside a zip archive, as a workbook and a KMZ are."""

import io
import zipfile
import zlib

from beamhaul import InvalidInputError, LimitExceededError

_MAX_MEMBERS = 10_000
_WANTED = (".xml", ".rels", ".kml")


def is_archive(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def unpack(data: bytes, max_bytes: int, name: str) -> dict[str, bytes]:
    """Return the XML files by name, in memory. The limit holds for what they unpack to in all."""
    members: dict[str, bytes] = {}
    left = max_bytes
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            wanted = [i for i in archive.infolist() if i.filename.lower().endswith(_WANTED)]
            if len(wanted) > _MAX_MEMBERS:
                raise LimitExceededError(f"{name}: holds over {_MAX_MEMBERS:,} files; give fewer")
            for info in wanted:
                # Only these two methods stop unpacking at the size that is asked for.
                if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise NotImplementedError
                with archive.open(info) as file:
                    members[info.filename] = file.read(left + 1)
                if (left := left - len(members[info.filename])) < 0:
                    raise LimitExceededError(
                        f"{name}: unpacks to more than {max_bytes >> 20} MiB; shorten it"
                    )
    except InvalidInputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError):
        raise InvalidInputError(
            f"{name}: is a zip archive that is damaged, encrypted or packed in an unusual way; "
            "save it again"
        ) from None
    return members
