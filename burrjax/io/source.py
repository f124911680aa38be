"""From a path or a stream to bytes, and from bytes to text."""

import codecs
import os
import re
import sys
from typing import IO, TYPE_CHECKING, Any, TypeAlias

from burrjax.io.errors import ReadError
from burrjax.io.limits import LIMITS, check_limit
from burrjax.io.text import printable, quoted

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "str | os.PathLike[str] | IO[Any] | pd.DataFrame"

_MARKS = (  # UTF-32 first: its little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gb18030", "cp949", "big5"]
_OTHER_FORMATS = {b"%PDF": "a PDF file", b"\x1f\x8b": "compressed", b"PAR1\x15": "a Parquet file"}


def load(source: Source) -> tuple[str, bytes | str]:
    """The name and the whole content of `source`."""
    if isinstance(source, str) and source == "-":
        if sys.stdin is None:
            raise ReadError("standard input is closed")
        return "standard input", _drain(getattr(sys.stdin, "buffer", sys.stdin))
    if isinstance(source, str | os.PathLike):
        name = os.fsdecode(source)
        try:
            with open(source, "rb") as stream:
                check_limit("bytes", os.fstat(stream.fileno()).st_size)
                return name, _drain(stream)
        except ReadError:
            raise
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", None) or str(error)
            raise ReadError(f"cannot open '{printable(name)}': {reason}") from None
    if not hasattr(source, "read"):
        raise TypeError(f"source must be a path, '-', a file object or a DataFrame, not {type(source).__name__}")
    return str(getattr(source, "name", "the input")), _drain(source)


def _drain(stream: IO[Any]) -> bytes | str:
    pieces, size = [], 0
    try:
        while piece := stream.read(min(2**24, LIMITS["bytes"] + 1)):
            pieces.append(piece)
            size += len(piece)
            if size > LIMITS["bytes"]:
                break
    except (OSError, ValueError) as error:
        raise ReadError(f"cannot read the input: {printable(str(error))}") from None
    check_limit("bytes", size)
    return pieces[0][:0].join(pieces) if pieces else b""


def decode(content: bytes | str, encoding: str | None, notes: list[str]) -> str:
    """The text of a file, with every line end a newline."""
    text = content if isinstance(content, str) else _decode_bytes(content, encoding, notes)
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n")
    text = text.replace("\r", "\n")
    if "\0" in text:  # padding from fixed-width exports; one inside a cell stays and spoils it
        text = re.sub(r'\0++(?=[\s,;|"]|\Z)|(\0+)', lambda found: found[1] or "", text)
    start = text[:4096]
    if len(re.findall(r"[\x00-\x08\x0e-\x1a]", start)) > 2 + len(start) // 20:
        raise ReadError("the input is not text or a workbook", fix="If it is text, give its --encoding")
    if re.match(r'\s*(<\?xml|<!doctype|<html|<table|\{\s*"|\[\s*\{|\{\\rtf)', start, re.IGNORECASE):
        raise ReadError("the input is markup or JSON, not a table", fix="Save it as CSV or as a workbook")
    return text


def _decode_bytes(data: bytes, encoding: str | None, notes: list[str]) -> str:
    for signature, what in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise ReadError(f"the input is {what}", fix="Save it as CSV or as a workbook")
    encoding = encoding or next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding = encoding or (_unmarked_wide_encoding(data[:4096]) if data[3:] else None)
    try:
        return data.decode(encoding or "utf-8")
    except LookupError:
        raise ReadError(f"{quoted(str(encoding))} is not a text encoding", fix="Check --encoding") from None
    except ValueError as error:
        if encoding:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            cause = f"the text is not valid {printable(encoding)}"
            raise ReadError(cause, line=line, fix="Give its --encoding") from None
    text = data.decode("utf-8", "surrogateescape")
    strays = len(re.findall("[\udc80-\udcff]", text[: 2**20]))
    if strays <= len(re.findall("[\x80-\ud7ff\ue000-\U0010ffff]", text[: 2**20])) // 2:
        notes.append("The text is UTF-8 with stray bytes, which were read as cp1252 (--encoding).")
        as_western = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
        return text.translate(as_western)
    guess = _code_page(data)
    notes.append(f"The text is not UTF-8, and was read as {guess} (--encoding).")
    return data.decode(guess, "replace")


def _unmarked_wide_encoding(start: bytes) -> str | None:
    """Digits and separators are ASCII, so UTF-16 and UTF-32 show as zeros in fixed positions."""
    zeros = "".join("0" if 2 * start[i::4].count(0) > len(start[i::4]) else "x" for i in range(4))
    return {"x0x0": "utf-16-le", "0x0x": "utf-16-be", "x000": "utf-32-le", "000x": "utf-32-be"}.get(zeros)


def _code_page(data: bytes) -> str:
    # Lone accents and signs amid ASCII are too little for a detector, and are nearly always Western.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", data):
        return "cp1252"
    from charset_normalizer import from_bytes

    telling = [line for line in data[: 2**20].splitlines() if not line.isascii()]
    best = from_bytes(b"\n".join(telling[:500]), cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
