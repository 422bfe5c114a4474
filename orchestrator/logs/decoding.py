"""From a text file's bytes to UTF-8 with plain line ends."""

import codecs

import numpy as np

from coldflow.components.core.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def to_utf8(data: bytes, encoding: str | None, notes: list[str], keep_zeros: bool = False) -> bytes:
    """`keep_zeros` is for serial captures, where a board's reset leaves stray bytes."""
    encoding = encoding or _marked_encoding(data)
    if encoding or not data.isascii():
        data = _recode(data, encoding, notes).replace(codecs.BOM_UTF8, b"")
    # A logger that loses power leaves zeros; DOS programs end with Ctrl-Z.
    data = data.rstrip(b"\0\x1a")
    if b"\r" in data:
        data = _with_line_feeds(data)
    if b"\0" in data and not keep_zeros:
        line = data.count(b"\n", 0, data.index(b"\0")) + 1
        raise InputError(
            f"line {line} holds a zero byte, so this is not text, nor a known binary format. "
            'If it is text, set read.encoding, or read.format = "serial"'
        )
    return data


def _with_line_feeds(data: bytes) -> bytes:
    codes = np.frombuffer(data, dtype=np.uint8)
    if (codes[1:][codes[:-1] == ord("\r")] == ord("\n")).all() and not data.endswith(b"\r"):
        return data.replace(b"\r", b"")  # the usual case, and much the quickest
    return data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:2000].rstrip(b"\0")
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _recode(data: bytes, encoding: str | None, notes: list[str]) -> bytes:
    try:
        codec = encoding or "utf-8"
        b"0000".decode(codec, "ignore")  # refuses codecs that are not for text
        # Not final: a file that was cut off may end in half a character.
        return codecs.getincrementaldecoder(codec)().decode(data, final=False).encode()
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if encoding:
            raise InputError(f"line {line} is not {encoding} text. Set read.encoding") from error
        notes.append(
            f"line {line} is not UTF-8, so the file was read as Windows-1252. "
            "If names look wrong, set read.encoding"
        )
        return data.decode("cp1252", "replace").encode()
    except (LookupError, ValueError) as error:
        raise InputError(f"'{encoding}' is not this file's text encoding. Set read.encoding") from error
