"""Text in any encoding, turned into UTF-8 with plain line ends."""

import codecs
import re
from contextlib import suppress

from geokrig.errors import InputError

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_END_OF_FILE = b"\x1a"  # DOS programs end a file with it.


def to_utf8(raw: bytes, name: str, encoding: str | None = None) -> tuple[bytes, str | None]:
    """The contents of the file `name`, without a byte-order mark and with LF line ends.

    Where the code page had to be guessed, a sentence that says so comes with them.
    """
    try:
        text, code_page = _recode(raw)
        if code_page and encoding:
            text, code_page = _recode_as_stated(raw, name, encoding), None
    except UnicodeDecodeError:
        raise _not_text(name) from None
    if b"\0" in text:
        raise _not_text(name)
    while text.startswith(codecs.BOM_UTF8):
        text = text.removeprefix(codecs.BOM_UTF8)
    if b"\r" in text:
        text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return text.removesuffix(_END_OF_FILE), code_page and _describe_guess(name, code_page, text)


def check_encoding(encoding: str) -> None:
    try:
        "a".encode(encoding)
    except (LookupError, ValueError):
        raise InputError(
            f"`--encoding` {encoding!r} is not a known encoding. Give one such as cp1250, cp1251, "
            "latin-1, gbk or shift_jis.",
            code="bad-option",
        ) from None


def _recode_as_stated(raw: bytes, name: str, encoding: str) -> bytes:
    try:
        return raw.decode(encoding).encode()
    except UnicodeError as error:
        line = raw.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"Line {line} of {name} is not text in `--encoding {encoding}`. Give the file's true "
            "code page, or leave it out.",
            code="unreadable-file",
        ) from None


def _not_text(name: str) -> InputError:
    return InputError(
        f"{name} is not a text table, or is damaged. Save it again as CSV in UTF-8, "
        "or give it the suffix of its real format.",
        code="unreadable-file",
    )


def _describe_guess(name: str, code_page: str, text: bytes) -> str:
    word = re.search(r"[A-Za-z]{0,20}[^\x00-\x7f]+[A-Za-z]*|$", text.decode())
    return (
        f"{name} is not UTF-8, and its encoding was guessed to be {code_page}, which gives "
        f"{word and word[0][:30]!r}. If that is wrong, give `--encoding`, or save the file "
        "as CSV UTF-8."
    )


def _recode(raw: bytes) -> tuple[bytes, str | None]:
    if encoding := _wide_encoding(raw):
        return raw.decode(encoding).encode(), None
    if not raw.isascii():
        try:
            raw.decode()
        except UnicodeDecodeError:
            return _recode_code_page(raw.removeprefix(codecs.BOM_UTF8))
    return raw, None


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


def _recode_code_page(raw: bytes) -> tuple[bytes, str]:
    """Decode as Windows-1252, unless whole words are outside ASCII, as in Cyrillic or Chinese.

    A detector has too little to go on in a table of numbers with a few accents.
    """
    candidates = ["cp1252"]
    runs = re.findall(rb"[\x80-\xff]+", raw[:1_000_000])
    if sum(len(run) > 2 for run in runs) > len(runs) / 2:
        from charset_normalizer import from_bytes

        if guess := from_bytes(b" ".join(re.findall(rb"[A-~\x80-\xff]+", raw[:1_000_000]))).best():
            candidates.insert(0, guess.encoding)
    # Replacing the bytes that a code page lacks could make two classes or sites one.
    for code_page in candidates:
        with suppress(UnicodeDecodeError):
            return raw.decode(code_page).encode(), code_page
    return raw.decode("latin-1").encode(), "latin-1"
