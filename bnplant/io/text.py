"""Reading a file's bytes and text, whatever it was saved with."""

from __future__ import annotations

import codecs
from pathlib import Path

from bnplant.errors import InputError, TooLargeError, warn

LARGEST_FILE_MB = 200
LARGEST_TEXT_MB = 30  # A plant of 10,000 components takes 3 MB at most.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, most_mb: float | None = None) -> bytes:
    most_mb = min(most_mb or LARGEST_FILE_MB, LARGEST_FILE_MB)
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a file")
        if path.stat().st_size > most_mb * 1_000_000:
            raise TooLargeError(
                f"{path} is larger than the limit of {most_mb:g} MB; "
                "check that it is the right file"
            )
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error


def read_text(path: Path, encoding: str | None = None) -> str:
    """``encoding`` is for files that are not Unicode, which cannot say what they are."""
    data = read_bytes(path, LARGEST_TEXT_MB)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a workbook or archive, not text; save it as .xlsx or as CSV")
    marked = next(
        (name for mark, name in _MARKS if data.startswith(mark)), None
    ) or _unmarked_utf16(data)
    try:
        text = data.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        if marked:
            raise InputError(
                f"{path} starts as {marked} but is damaged at byte {error.start}; save it again"
            ) from None
        text = _from_code_page(path, data, encoding, error.start)
    if "\0" in text:
        raise InputError(f"{path} is not a text file; save it as UTF-8")
    return text.lstrip("\ufeff").rstrip("\x1a")


def _unmarked_utf16(data: bytes) -> str | None:
    start = data[:400]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _from_code_page(path: Path, data: bytes, encoding: str | None, first_odd_byte: int) -> str:
    cure = "save it as UTF-8, or name its encoding (encoding=, --encoding)"
    try:
        text = data.decode(encoding or "cp1252")
    except LookupError:
        raise InputError(
            f"unknown encoding {encoding!r}; try one such as cp1250 or cp949"
        ) from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}, line {line}: not UTF-8 or {encoding or 'cp1252'}; {cure}"
        ) from None
    if encoding is None:
        sample = " ".join(text[max(first_odd_byte - 10, 0) : first_odd_byte + 10].split())
        warn(
            f"{path} is not UTF-8, and was read as Western European (cp1252); if {sample!r} looks "
            f"wrong, {cure}"
        )
    return text
