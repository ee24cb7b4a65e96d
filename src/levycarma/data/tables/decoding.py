"""Bytes to text, however the file was saved."""

import codecs
import contextlib
import re
import unicodedata

from levycarma.base.errors import InputError
from levycarma.data.tables.options import ReadOptions

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gbk", "cp850", "mac_roman")
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\x1a]")


def _marked_encoding(raw: bytes) -> str | None:
    head = raw[:4000]
    if encoding := next((name for mark, name in _MARKS if raw.startswith(mark)), None):
        return encoding
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return None


def _legacy(raw: bytes, options: ReadOptions) -> tuple[str, str]:
    """Decode with a legacy code page.

    These differ only in the names, so one that spells the requested columns is right.
    """
    for encoding in _CODE_PAGES:
        with contextlib.suppress(UnicodeDecodeError):
            text = raw.decode(encoding)
            if all(name in text for name in options.columns or () if not name.isascii()):
                return text, encoding
    return raw.decode("latin-1"), "latin-1"


def decode(raw: bytes, source: str, options: ReadOptions) -> tuple[str, list[str]]:
    """Return the text with plain line ends, and a note if the encoding had to be assumed."""
    encoding, notes = options.encoding or _marked_encoding(raw), []
    try:
        text = raw.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"{encoding!r} is not an encoding. Use a name such as utf-8 or cp1252.") from None
    except UnicodeError:
        if encoding:
            raise InputError(
                f"{source} is not valid {encoding} text. Save it as UTF-8, or give its --encoding."
            ) from None
        text = raw.decode("utf-8", "replace")
        if len(re.findall("[^\0-\x7f]", text)) > 10 * text.count("\ufffd"):
            row = text.count("\n", 0, text.index("\ufffd")) + 1
            notes.append(f"{source} is UTF-8 but for a damaged character in row {row}, which is shown as \ufffd.")
        else:
            text, encoding = _legacy(raw, options)
            notes.append(f"{source} is not UTF-8 and was read as {encoding}; if names look wrong, give its --encoding.")
    text = text.rstrip("\0")
    if re.search("[\0-\x08]", text[:10_000]):
        raise InputError(f"{source} is not a text table, nor an xlsx, netCDF, Parquet or FITS file. Save it as CSV.")
    return unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).replace("\r\n", "\n").replace("\r", "\n"), notes
