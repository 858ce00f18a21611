"""Bytes to text."""

import codecs
import re

from diagnostics.core.errors import ReadError
from diagnostics.data.reading.options import setting

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "gb18030", "cp932", "cp949", "cp950"]
_ESCAPED_BYTE = re.compile("[\udc80-\udcff]")
_CONTROL = re.compile("[\x01-\x08\x0e-\x19\x1c-\x1e]")
_SAMPLE = 200_000
# Windows leaves five bytes of its Western code page undefined; they stand for themselves.
_WESTERN = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(0x80, 0x100)
}


def decode(content: bytes, encoding: str | None) -> tuple[str, str | None, list[str]]:
    """The text with plain line ends, its encoding (None if it mixes two), and notes."""
    encoding = encoding or _evident_encoding(content)
    notes = []
    if encoding:
        text = _decode_as(content, encoding)
    else:
        try:
            text, encoding = content.decode("utf-8"), "utf-8"
        except UnicodeDecodeError:
            text, encoding, note = _decode_legacy(content)
            notes.append(note)
    sample = text[:_SAMPLE]
    if len(_CONTROL.findall(sample)) > len(sample) / 100 or not sample.strip("\0"):
        raise ReadError(
            "The file is neither text nor a format that can be read. Save the table as CSV or xlsx; "
            f"if it is text, set {setting('encoding')}."
        )
    text = text.removeprefix("\ufeff")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text, encoding, notes


def _evident_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[0:2000:2], content[1:2000:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return encoding
    return None


def _decode_as(content: bytes, encoding: str) -> str:
    try:
        text = content.decode(encoding)
        text.encode()  # some codecs let half a surrogate pair through
    except UnicodeError as error:
        raise ReadError(
            f"The file is not valid {encoding} text: it is cut short, or {setting('encoding')} is another."
        ) from error
    return text


def _decode_legacy(content: bytes) -> tuple[str, str | None, str]:
    text = content.decode("utf-8", "surrogateescape")
    invalid = len(text) - len(text.encode("utf-8", "ignore").decode())
    valid = len(text) - len(text.encode("ascii", "ignore")) - invalid
    if valid >= invalid:
        line = text.count("\n", 0, next(_ESCAPED_BYTE.finditer(text)).start()) + 1
        note = (
            f"The file is UTF-8 but for some characters, from line {line}, which were read as cp1252. "
            f"If they look wrong, set {setting('encoding')}."
        )
        return text.translate(_WESTERN), None, note
    encoding: str | None = _code_page(content)
    try:
        text = content.decode(encoding or "cp1252")
    except UnicodeDecodeError:
        text, encoding = content.decode("latin-1"), "latin-1"
    start = next(re.finditer(r"[^\0-\x7f]", text)).start()
    example = next(re.finditer(r"\w*[^\0-\x7f][\w ]*", text[max(0, start - 15) : start + 15]))[0]
    note = (
        f"The file does not name its encoding, and was read as {encoding}. "
        f"If '{example}' looks wrong, set {setting('encoding')}."
    )
    return text, encoding, note


def _code_page(content: bytes) -> str:
    words = re.findall(rb"[\x80-\xff][\x40-\xff ]*", content[: 10 * _SAMPLE])
    # Western accents stand alone among plain letters; other scripts come in runs.
    in_runs = sum(bool(re.search(rb"[\x80-\xff]{3}", word)) for word in words)
    if 2 * in_runs <= len(words):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(b" ".join(words[:2000]), cp_isolation=_OTHER_SCRIPTS).best()
    return best.encoding if best else "cp1252"
