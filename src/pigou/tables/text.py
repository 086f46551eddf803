"""From the bytes of a file to its text."""

import codecs
import re
import tomllib
import zlib
from pathlib import Path
from typing import Any

from pigou.base import limits
from pigou.base.aliases import PathLike
from pigou.errors import InputError, suggest, warn
from pigou.tables.packed import pieces_of

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What a file is, by its first bytes.
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive. Give it its own suffix, or save it as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook. Name it .xls, or save the table as CSV",
    b"\x89HDF": "an HDF5 or OMX file, where text is expected. Give a CSV file",
}
# The pattern of a common slip in a line of TOML, and its cure.
_TOML_SLIPS = (
    (r"[“”‘’„]", "Use straight quotation marks."),
    (r"\\", "Write a Windows path with / or in single quotes."),
    (r"=\s*-?\d+,\d", "Write numbers with a decimal point."),
    (r"[=\[,]\s*-?\.\d", "Write a 0 before the decimal point."),
    (r"=\s*(True|False|TRUE|FALSE)", "Write true and false in lower case."),
    (r"=\s*[^\s\d\"'\[{tf+-]", "Put text in quotation marks."),
)
_CODE_PAGES = [
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1255",
    "cp1256",
    "cp1257",
    "cp932",
    "gb18030",
    "cp949",
    "cp950",
]
# Western Windows text has few accented letters in a row, and never these five bytes.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]")


def existing_path(path: PathLike) -> Path:
    """The path, or an error that offers the nearest name in its folder."""
    path = Path(path).expanduser()
    try:
        if path.exists():
            return path
        names = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from None
    hint = suggest(path.name, names)
    cure = hint if hint.startswith("Did") else "Check the path."
    raise InputError(f"{path}: no such file or folder. {cure}")


def read_text(path: PathLike) -> str:
    """The text of a file in any common encoding, compressed or not, with `\\n` ending its lines."""
    path = existing_path(path)
    try:
        limits.check(path.stat().st_size, limits.FILE_BYTES, f"bytes in {path}", "Split the file.")
        data = b"".join(pieces_of(path, shown=path))
    except (OSError, EOFError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read ({reason}). Give a text file.") from None
    for first_bytes, description in _NOT_TEXT.items():
        if data.startswith(first_bytes):
            raise InputError(f"{path}: this file is {description}.")
    try:
        text = _decode(data, path)
    except UnicodeError:
        text = None
    # Null characters may pad the end of a text, but they stand nowhere else in it.
    if text is None or text == "\0" or "\0" in text.rstrip("\0"):
        raise InputError(f"{path}: this is not a text file, or it is damaged. Save it as UTF-8.")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = text.replace("\ufeff", "")  # files that were joined have byte order marks inside
    return text.rstrip("\x1a\0")  # DOS ends a file with \x1a


def read_toml(path: PathLike) -> dict[str, Any]:
    text = read_text(path).replace("\u00a0", " ")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: its lists or tables nest too deeply. Flatten them.") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}. {_toml_cure(text, error)}") from None


def _toml_cure(text: str, error: ValueError) -> str:
    """Advice for the line that an error names."""
    line_number = re.search(r"line (\d+)", str(error))
    if line_number:
        line = text.split("\n")[int(line_number[1]) - 1]
        for slip, cure in _TOML_SLIPS:
            if re.search(slip, line):
                return cure
    return "Mend the TOML."


def _decode(data: bytes, path: Path) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    sample = data[:2000]
    if sample.count(0) > len(sample) // 4:
        # This is UTF-16 without its mark. An ASCII letter has a zero as its high byte.
        high_byte_is_second = sample[1::2].count(0) > sample[::2].count(0)
        return data.decode("utf-16-le" if high_byte_is_second else "utf-16-be")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        encoding = _guess_code_page(data)
    warn(f"{path}: not UTF-8, so read as {encoding}. If names look wrong, save it as UTF-8.")
    return data.decode(encoding)


def _guess_code_page(data: bytes) -> str:
    """The Western code page of Windows, unless the bytes look like another script."""
    from charset_normalizer import from_bytes

    if _NOT_WESTERN.search(data):
        foreign_lines = b"\n".join(line for line in data.splitlines() if not line.isascii())
        guess = from_bytes(foreign_lines[:100_000], cp_isolation=_CODE_PAGES).best()
        if guess:
            return guess.encoding
    return "cp1252"
