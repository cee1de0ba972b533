"""The text of a file, whatever saved it."""
import codecs
import os
import re

from .messages import note

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = ((codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"),
          (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
          (codecs.BOM_UTF8, "utf-8"))
_NOT_TEXT = {b"PK\x03\x04": "a zip archive", b"\x1f\x8b": "compressed with gzip",
             b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
             b"\x89HDF": "an HDF5 file"}
_IMAGES = (b"\x89PNG", b"II*\x00", b"MM\x00*", b"II+\x00", b"MM\x00+", b"\xff\xd8\xff",
           b"\x93NUMPY")


def read_text(path: str | os.PathLike[str], limit: int) -> str:
    """Return a file's text, with its own line ends."""
    return as_text(os.fspath(path), read_bytes(path, limit), None, "save it as UTF-8")


def read_bytes(path: str | os.PathLike[str], limit: int) -> bytes:
    """Return a file's bytes, unless there are more than ``limit``."""
    with open(path, "rb") as file:
        # A pipe has no size until it is read.
        large = os.fstat(file.fileno()).st_size > limit
        data = b"" if large else file.read(limit + 1)
    if large or len(data) > limit:
        raise ValueError(f"{os.fspath(path)} is larger than the limit of {limit / 1e6:g} MB.")
    return data


def as_text(name: str, data: bytes, encoding: str | None, remedy: str) -> str:
    """Return the text that some bytes hold. ``remedy`` is for a wrong code page."""
    if data.startswith(_IMAGES):
        raise ValueError(f"{name} is an image, not text. Label images are TIFF or PNG files or "
                         "NumPy arrays, with names that end in .tif, .png or .npy; in Python, "
                         "LabelImageReader reads them.")
    for start, kind in _NOT_TEXT.items():
        if data.startswith(start):
            raise ValueError(f"{name} is {kind}, not text. Save it as plain text, such as CSV.")
    text = _decode(name, data, encoding, remedy).lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise ValueError(f"{name}, line {_line_after(text[:text.index(chr(0))])}: a zero byte. "
                         "The file is damaged, or is not text.")
    return text


def _decode(name: str, data: bytes, encoding: str | None, remedy: str) -> str:
    known = next((codec for mark, codec in _MARKS if data.startswith(mark)), encoding)
    known = known or _unmarked_utf16(data[:4096])
    try:
        return data.decode(known or "utf-8")
    except UnicodeDecodeError as error:
        line = _line_after(data[:error.start].decode(known or "utf-8", "replace"))
        if known:
            raise ValueError(f"{name}, line {line}: this is not valid {known} text.") from None
    if b"\0" not in data:
        # The numbers are the same in every code page, so only carried text is at stake.
        note(name, f"line {line} is not UTF-8, so the file is read as Windows-1252. If its text "
                   f"comes out wrong, {remedy}.")
    return data.decode("cp1252", "replace")


def _unmarked_utf16(start: bytes) -> str | None:
    """Digits in UTF-16 have a zero in every other byte."""
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _line_after(text: str) -> int:
    return len(re.findall(r"\r\n?|\n", text)) + 1
