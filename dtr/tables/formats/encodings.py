"""From bytes to text, in whichever encoding they are."""

import codecs
import re
from itertools import islice

from dtr.errors import Argument, DataError, Note, Remedy
from dtr.tables.formats.code_pages import likeliest

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
ENCODINGS = {
    "utf-8": "Unicode (UTF-8)",
    "cp1252": "Western European (Windows)",
    "cp850": "Western European (DOS)",
    "mac_roman": "Western European (Mac)",
    "cp1250": "Central European (Windows)",
    "iso8859-2": "Central European (ISO)",
    "cp852": "Central European (DOS)",
    "cp1257": "Baltic",
    "cp1254": "Turkish",
    "cp1258": "Vietnamese",
    "cp1251": "Cyrillic (Windows)",
    "koi8-u": "Cyrillic (KOI8)",
    "cp866": "Cyrillic (DOS)",
    "cp1253": "Greek",
    "cp1255": "Hebrew",
    "cp1256": "Arabic",
    "cp874": "Thai",
    "cp932": "Japanese (Shift JIS)",
    "euc_jp": "Japanese (EUC)",
    "gbk": "Chinese, simplified",
    "cp950": "Chinese, traditional",
    "cp949": "Korean",
}
_FIRST_BYTES = 2**21  # that are searched for words beyond ASCII
_MOST_WORDS = 300  # a guess seldom changes after the first fifteen


def unknown_encoding(encoding: str | None) -> DataError:
    """The refusal of a name that is no encoding's."""
    return DataError(f"'{encoding}' is not a known encoding. Try utf-8 or cp1252.")


def decode(content: bytes, encoding: str | None, notes: list[str]) -> tuple[str, str | None]:
    """The text, and its code page if that had to be guessed."""
    guessed = None
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    start = content[:4096]
    if not (encoding or marked) and start.count(0) > len(start) / 4:
        marked = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or marked or "utf-8")
    except LookupError:
        raise unknown_encoding(encoding) from None
    except UnicodeError as error:
        if encoding or marked:
            raise DataError(
                f"The file is not valid {encoding or marked} text. Choose another encoding, or "
                "save it again as 'CSV UTF-8'."
            ) from None
        _refuse_damaged_utf8(content, getattr(error, "start", 0))
        text = content.decode(guessed := guess_code_page(content, notes))
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if len(re.findall("[\x00-\x08\x0e-\x19]", text[:8192])) > len(text[:8192]) / 100:
        raise DataError(
            "The file holds binary data, not a table in a format that can be read. Export it as "
            "CSV, Excel, ODS, Parquet, SPSS, Stata, SAS or R."
        )
    return text, guessed


def _refuse_damaged_utf8(content: bytes, first_fault: int) -> None:
    """Read as a code page, a UTF-8 file with one bad byte would have every accent garbled."""
    words = _unusual_words(content)
    if sum("\ufffd" not in word.decode("utf-8", "replace") for word in words) > len(words) / 2:
        line = content.count(b"\n", 0, first_fault) + 1
        raise DataError(
            f"The file is UTF-8, but line {line:,} has a character in another encoding. Retype "
            "that value, or export the file again."
        )


def guess_code_page(content: bytes, notes: list[str]) -> str:
    """No file says which code page it uses, so the guess is always reported."""
    words = list(dict.fromkeys(_unusual_words(content)))[:_MOST_WORDS]
    possible = (page for page in likeliest(words) if _decodes(content, page))
    encoding, *others = [*islice(possible, 6), "latin-1"]
    sample = b" ".join(words[:3])
    readings = {sample.decode(page, "replace")[:40]: page for page in [encoding, *others][::-1]}
    example, *rivals = dict.fromkeys(sample.decode(p, "replace")[:40] for p in [encoding, *others])
    notes.append(
        Note(
            f"The file is not UTF-8, and was read as {encoding}, which gives words such as "
            f"'{example}'. If that looks wrong, choose the encoding yourself",
            Argument("encoding", " (encoding)"),
            ".",
            kind="code page",
            remedies=[Remedy(f"It is '{own}'", {"encoding": readings[own]}) for own in rivals[:2]],
        )
    )
    return encoding


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeError:
        return False
    return True


def _unusual_words(content: bytes) -> list[bytes]:
    first = re.search(rb"[\x80-\xff]", content)
    at = first.start() if first else 0
    words = re.split(rb'[\s,;"]+', content[max(at - 40, 0) : at + _FIRST_BYTES])
    return [word for word in words if not word.isascii()]
