"""From bytes to text, in whichever encoding they are."""

import codecs
import re

from dtr.errors import DataError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [f"cp{n}" for n in (*range(1250, 1258), 850, 932, 949, 950)] + ["mac_roman", "gbk"]
_WESTERN = set("àáâãäåæçèéêëìíîïñòóôõöøùúûüÿßœ°µ±²³½€£§–—‘’“”…·×\u00a0")
_KOREAN = set(  # common syllables, in general and in hospital records
    "이다는의에을가하고지기사한로서리자도대시를인은정수아나부일어전적해상제주보스구성장국원소동과"
    "여남계신경화위치조무요비연문내유우개중관미모방회공세생학마용실간분선진물없있음양예오니망존별"
    "환료병약투군압혈당체령결입퇴외재발흡증암검량단호번명년월술응급반심폐뇨통합저후차항법종태"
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
_FIRST_BYTES = 2**21


def unknown_encoding(encoding: str | None) -> DataError:
    return DataError(f"'{encoding}' is not a known encoding. Try utf-8 or cp1252.")


def decode(content: bytes, encoding: str | None, notes: list[str]) -> str:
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
        text = content.decode(guess_code_page(content, notes))
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if len(re.findall("[\x00-\x08\x0e-\x19]", text[:8192])) > len(text[:8192]) / 100:
        raise DataError(
            "The file holds binary data, not a table in a format that can be read. Export it as "
            "CSV, Excel, Parquet, SPSS, Stata or SAS."
        )
    return text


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
    from charset_normalizer import from_bytes

    words = b" ".join(dict.fromkeys(_unusual_words(content)))
    western = words.decode("cp1252", "replace")
    encoding = "cp1252"
    unusual = {c.lower() for c in western if not c.isascii()} - _WESTERN
    if unusual or re.search(r"[^\x00-\x7f]{4}", western):
        best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
        encoding = best.encoding if best else "latin-1"
        if encoding == "cp949" and _rather_chinese(words):
            encoding = "gbk"
    try:
        content.decode(encoding)
    except UnicodeError:
        encoding = "latin-1"
    example = words.split()[0].decode(encoding, "replace")[:40]
    notes.append(
        f"The file is not UTF-8, and was read as {encoding}, which gives words such as "
        f"'{example}'. If that looks wrong, choose the encoding yourself."
    )
    return encoding


def _rather_chinese(words: bytes) -> bool:
    """The two code pages overlap, but Chinese read as Korean is rare syllables and old letters."""
    korean = [c for c in words.decode("cp949", "replace") if not c.isascii()]
    chinese = words.decode("gbk", "replace")
    return "\ufffd" not in chinese and sum(c in _KOREAN for c in korean) < 0.4 * len(korean)


def _unusual_words(content: bytes) -> list[bytes]:
    first = re.search(rb"[\x80-\xff]", content)
    at = first.start() if first else 0
    words = re.split(rb'[\s,;"]+', content[max(at - 40, 0) : at + _FIRST_BYTES])
    return [word for word in words if not word.isascii()]
