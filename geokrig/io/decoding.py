"""Text in any encoding, turned into UTF-8 with plain line ends."""

import codecs
import re

from geokrig.errors import InputError

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_END_OF_FILE = b"\x1a"  # DOS programs end a file with it.


def to_utf8(raw: bytes, name: str) -> bytes:
    """Recode the contents of the file `name`, without a byte-order mark and with LF line ends."""
    try:
        text = _recode(raw)
    except UnicodeDecodeError:
        text = None
    if text is None or b"\0" in text:
        raise InputError(
            f"{name} is not a text table, or is damaged. Save it again as CSV in UTF-8, "
            "or give it the suffix of its real format."
        )
    while text.startswith(codecs.BOM_UTF8):
        text = text.removeprefix(codecs.BOM_UTF8)
    if b"\r" in text:
        text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return text.removesuffix(_END_OF_FILE)


def _recode(raw: bytes) -> bytes:
    if encoding := _wide_encoding(raw):
        return raw.decode(encoding).encode()
    if not raw.isascii():
        try:
            raw.decode()
        except UnicodeDecodeError:
            return _decode_code_page(raw.removeprefix(codecs.BOM_UTF8)).encode()
    return raw


def _wide_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero byte beside each digit and separator.
    start = raw[:2000]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if start[offset::2].count(0) > len(start) / 4:
            return encoding
    return None


def _decode_code_page(raw: bytes) -> str:
    """Decode as Windows-1252, unless whole words are outside ASCII, as in Cyrillic or Chinese.

    A detector has too little to go on in a table of numbers with a few accents.
    """
    runs = re.findall(rb"[\x80-\xff]+", raw[:1_000_000])
    if sum(len(run) > 2 for run in runs) > len(runs) / 2:
        from charset_normalizer import from_bytes

        if guess := from_bytes(b" ".join(re.findall(rb"[A-~\x80-\xff]+", raw[:1_000_000]))).best():
            return raw.decode(guess.encoding, errors="replace")
    try:
        return raw.decode("cp1252")
    except UnicodeDecodeError:
        return raw.decode("latin-1")
