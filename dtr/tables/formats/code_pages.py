"""Which code page a text is in, by how likely its letters are in the languages written in each.

A table has few words, and general detectors need sentences. Each reading is scored by its log
probability, from rough figures: a letter's rank in its language, and how words are built.
"""

import math
import re
import unicodedata
from collections import Counter
from functools import cache

# Each language's letters beyond ASCII, the commonest first.
_WESTERN = (
    "éèàêôçâîûùïëœü", "üäöß", "óíáéñúü", "ãçéáíóêúõâôà", "àèòùéì", "äöåé", "øåæé", "éëïóöè",
    "éàóèíòçúïü",
)  # fmt: skip
_CENTRAL = ("łęąóżśćńź", "íáéěřýčžšůúňťďó", "áíéýčžšľúťóôňäďĺŕ", "éáöóőíüúű", "čšžćđ", "ăţşîâ")
_BALTIC = ("ėšųįžąūčę", "āēīšūņļžķģč", "äõüöšž")
_CYRILLIC = (
    "оеаинтсрвлкмдпуяыьгзбчйхжшюцщэфъё", "оаніивтерсклудмпязьбгчйхцжюшєїщфґ",
    "аиоентрсвјкдулмпзгбчшцћњжхљфђџ",
)  # fmt: skip
# The languages of each code page, and the log of how often its files are met.
_ALPHABETS: dict[str, tuple[tuple[str, ...], float]] = {
    "cp1252": ((*_WESTERN, "ðáíþóæéöúý"), 0),
    "cp1250": (_CENTRAL, -2),
    "cp1254": (("ıüşçğöİâî",), -2),
    "cp1257": (_BALTIC, -3),
    "cp850": (_WESTERN, -3),
    "mac_roman": (_WESTERN, -3),
    "iso8859-2": (_CENTRAL, -4),
    "cp852": (_CENTRAL, -5),
    "cp1258": (("\u0301\u0323\u0300ôêưđâàá\u0309ơă\u0303íóúùé",), -5),
    "cp1251": (_CYRILLIC, -2),
    "koi8-u": (_CYRILLIC[:2], -6),
    "cp866": (_CYRILLIC[:1], -5),
    "cp1253": (("αοτνιερσηκπμλςυίάόέγδωήχύθφβώξζψϊΐϋ",), -3),
    "cp1255": (("יוהלמתרבאנשעםדקחפכסןגטצזךףץ",), -3),
    "cp1256": (("اليمونرتةبعدسفكهقحأجصشطخإضزىثذغئظءؤآ", "اردنهومتبسلکشزفگعخقجحآپصطچ"), -3),
    "cp874": (("านรอกเ่ง้มยลวัดีทติสะปบคหแพขจูใไช์ุืำโผ็ึถซศณธญษภฟฉฐฎฏฝฤๆฮ๊๋ฑฒฬฆฌฯ",), -4),
}
_LAST_IN_A_WORD = "ςםןךףץةى"
_NEVER_LAST = "σמנכצ"
_UNITS = r"\b[cdm]?m[²³]|µ(?:[glLU]|mol)|°[CF]"
_SIGNS = set("°µ±²³½¼€£§–—‘’“”„«»…·×ºª¿¡®©´№•‰\u00a0،؟")
# Frequent characters, in general and in hospital records.
_KOREAN = (
    "이다는의에을가하고지기사한로서리자도대시를인은정수아나부일어전적해상제주보스구성장국원소동과"
    "여남계신경화위치조무요비연문내유우개중관미모방회공세생학마용실간분선진물없있음양예오니망존별"
    "환료병약투군압혈당체령결입퇴외재발흡증암검량단호번명년월술응급반심폐뇨통합저후차항법종태"
)
_HAN = (
    "的一是不了在人有中大上出生年日月用子分行方法定成可下以男女性名姓病院科内外手血心死亡存活否治"
    "患者症高低重体量度期入住前后合肺肝胃糖尿癌感染化放射抗素正常果值型天次小未知无無其他使文件"
)
_SIMPLIFIED = _HAN + "别龄药疗组对照结时间压术诊断编号状态医检查验数剂发复随访吸烟肾脑级这为个们"
_TRADITIONAL = _HAN + "別齡藥療組對照結時間壓術診斷編號狀態醫檢查驗數劑發復隨訪吸菸腎腦級這為個體內"
_JAPANESE = _HAN + "別齢薬療群対照結時間圧術診断番号状態医検査数剤発再転帰喫煙腎脳投与退氏値後"
# With the first bytes of the characters that each standard counts as common.
_CHARACTERS = {
    "gbk": (_SIMPLIFIED, range(0xB0, 0xD8), -2),
    "cp950": (_TRADITIONAL, range(0xA4, 0xC7), -3),
    "cp932": (_JAPANESE, range(0x88, 0x99), -2),
    "euc_jp": (_JAPANESE, range(0xB0, 0xD0), -5),
    "cp949": (_KOREAN, range(0xB0, 0xC9), -2),
}
# Log probabilities, set by hand: of an ASCII letter, that a Latin letter has an accent, that a word
# of another script is in capitals, of a sign, of an oddity in a word, and of a foreign letter.
_ASCII, _ACCENTED, _CAPITAL, _SIGN, _ODD, _FOREIGN = -3.0, -2.0, -1.2, -6.0, -6.0, -14.0


def likeliest(words: list[bytes]) -> list[str]:
    """The code pages, with the one under which these words are most likely first."""
    content, scores = b" ".join(words), {}
    for page, (languages, prior) in _ALPHABETS.items():
        text = content.decode(page, "replace")
        counts = Counter(c if c == "İ" else c.lower() for c in text)
        letters = max(_letters(counts, language) for language in languages)
        units = len(re.findall(_UNITS, text))
        scores[page] = prior + letters + _words(text) - _ASCII * units
    for page, (_, _, prior) in _CHARACTERS.items():
        text = content.decode(page, "replace")
        beside_letters = len(re.findall(r"[a-z][^\x00-\x7f](?![^\x00-\x7f])", text))
        characters = sum(n * _character(c, page) for c, n in Counter(text).items())
        scores[page] = prior + characters + _ODD * beside_letters
    return sorted(scores, key=lambda page: -scores[page])


@cache
def _frequencies(language: str) -> dict[str, float]:
    """Each letter is taken to be rarer than the one before by a constant factor."""
    weights = [math.exp(-3.5 * rank / max(len(language), 8)) for rank in range(len(language))]
    share = _ACCENTED if _is_latin(language[-1]) else 0
    return {c: share + math.log(w / sum(weights)) for c, w in zip(language, weights, strict=True)}


def _letters(counts: Counter[str], language: str) -> float:
    known = _frequencies(language)
    return sum(
        n * (_ASCII if c.isascii() else known.get(c, _SIGN if c in _SIGNS else _FOREIGN))
        for c, n in counts.items()
    )


def _is_latin(letter: str) -> bool:
    return letter < "\u0370"


@cache
def _kind(c: str) -> str:
    """A letter for each kind of character: ASCII, accented or of another script, in its case."""
    if c in _SIGNS:
        return " " if c in "’´·–—\u00a0" else "m" if c in "µ°ºª²³" else "s"
    if not c.isalpha() and not unicodedata.combining(c) and unicodedata.category(c) != "Mn":
        return " "
    kind = "a" if c.isascii() else "e" if _is_latin(c) else "x"
    kind = "f" if c in _LAST_IN_A_WORD else "n" if c in _NEVER_LAST else kind
    return kind.upper() if c.isupper() else kind


def _words(text: str) -> float:
    """What words seldom have: two scripts, a capital or a sign inside, or only accented letters."""
    shape = "".join(map(_kind, text)) + " "
    odd = (
        r"(?i)[ae](?=[xfn])|[xfn](?=[ae])",
        r"[aexfn](?=[EX])|[AEX][AEX](?=[exfn])|E(?=Aa)",
        r"(?i)[aexfn][sm](?=[aexfn])|s(?=[sm])|[sm](?=e)",
        r"(?i)e(?=ee)|(?<![ae])ee(?![ae])",
        r"f(?=[xfn])|n(?= )",
    )
    oddities = sum(len(re.findall(pattern, shape)) for pattern in odd)
    return _ODD * oddities + _CAPITAL * len(re.findall("XX+", shape))


@cache
def _character(c: str, page: str) -> float:
    frequent, common, _ = _CHARACTERS[page]
    if c.isascii():
        return _ASCII
    code = c.encode(page, "replace")
    if c in frequent or (frequent is _JAPANESE and "\u3041" <= c <= "\u30fc"):
        return -5.0
    if c in "、。，：（）～℃％「」":
        return -7.0
    if len(code) == 2 and code[0] in common and (code[1] > 0xA0 or page in ("cp932", "cp950")):
        return -9.0
    return 2 * _FOREIGN if c == "\ufffd" or (len(code) == 2 and not c.isalpha()) else _FOREIGN
