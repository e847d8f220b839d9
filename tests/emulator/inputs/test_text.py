"""Bytes become text, or an error that says what they are."""

import gzip
import io
import zipfile

import pytest

from beamhaul import InvalidInputError, LimitExceededError
from beamhaul_emulator.inputs.text import read_text

TEXT = "site;höhe\nCafé \u2013 Süd;3\n"


def read(tmp_path, data):
    (tmp_path / "f").write_bytes(data)
    return read_text(tmp_path / "f", 1 << 20, "f")


def zipped(member):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        archive.writestr(zipfile.ZipInfo(member), "x")
    return data.getvalue()


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_ordinary_encodings_give_the_same_text(tmp_path, encoding, pack):
    assert read(tmp_path, pack(TEXT.replace("\n", "\r\n").encode(encoding))) == TEXT


def test_the_limit_holds_for_what_a_file_unpacks_to(tmp_path):
    with pytest.raises(LimitExceededError, match="unpacks to more than 1 MiB"):
        read(tmp_path, gzip.compress(b"1\n" * (1 << 20)))


NOT_TEXT = {
    "is a workbook; save its sheet as CSV": zipped("xl/workbook.xml"),
    "is a zip archive": zipped("a.csv"),
    "cut short": gzip.compress(b"1\n2\n")[:-6],
    "is a packet capture": b"\xd4\xc3\xb2\xa1\x02\0\x04\0",
    "is binary data": b"\x7fELF\x02\x01\x01\0\0\0",
    "line 2: is not UTF-8": "site\n\u041a\u0438\u0457\u0432\n".encode("cp1251"),
    "line 3: is not UTF-8": "site\nSüd\n".encode() + b"S\xfcd\n",
}


@pytest.mark.parametrize("complaint", NOT_TEXT)
def test_what_is_not_text_is_named(tmp_path, complaint):
    with pytest.raises(InvalidInputError, match=complaint):
        read(tmp_path, NOT_TEXT[complaint])
