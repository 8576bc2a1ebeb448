import numpy as np
import pandas as pd
import pytest

import dtr
from dtr.tables.formats.encodings import ENCODINGS
from dtr.tables.legacy import as_released
from dtr.tables.reader import read_quietly

WORDS = [
    ("cp1252", "nº días Sí"),
    ("cp1252", "Nº 1ª NÃO óbito"),
    ("cp1252", "µg/m³ °C ±"),
    ("cp1252", "DÉCÉDÉ ÂGE côté"),
    ("cp1252", "città Sì è"),
    ("cp850", "Größe männlich übrige"),
    ("mac_roman", "décès hôpital guéri"),
    ("cp1250", "płeć mężczyzna żyje"),
    ("cp1250", "léčba věk zemřel muž"),
    ("iso8859-2", "płeć mężczyzna ciąża śmierć"),
    ("cp852", "léčba věk zemřel žádná"),
    ("cp1257", "amžius mirė gydymą širdis"),
    ("cp1257", "ārstēšana vīrietis dzīvs"),
    ("cp1254", "yaş kadın hayır öldü"),
    ("cp1258", "tuô\u0309i nư\u0303 không điê\u0300u"),
    ("cp1251", "пол муж жен лечение"),
    ("koi8-u", "возраст мужской женский лечение"),
    ("cp866", "возраст мужской женский"),
    ("cp1253", "φύλο άνδρας γυναίκα"),
    ("cp1255", "מין זכר נקבה טיפול"),
    ("cp1255", "עישון כן לא"),
    ("cp1251", "ПОЛ МУЖ ЖЕН ЛЕЧЕНИЕ"),
    ("cp1256", "الجنس ذكر أنثى العلاج"),
    ("cp874", "เพศ ชาย หญิง การรักษา"),
    ("cp932", "性別 男 女 あり なし"),
    ("euc_jp", "性別 男 女 あり なし"),
    ("gbk", "性别 男 女"),
    ("gbk", "科室 内科 外科"),
    ("cp950", "性別 男 女 治療"),
    ("cp949", "성별 남 여"),
    ("cp949", "진료과 내과 외과"),
]


def lines(words):
    name, *values = words.split()
    return f"id,{name}\n" + "".join(f"{k},{value}\n" for k, value in enumerate(values))


@pytest.mark.parametrize(("encoding", "words"), WORDS)
def test_a_code_page_is_told_by_a_few_words(encoding, words):
    table = read_quietly(lines(words).encode(encoding))
    assert table.frame.equals(read_quietly(lines(words).encode()).frame)


def test_every_code_page_that_is_guessed_can_be_chosen():
    assert {encoding for encoding, _ in WORDS} == set(ENCODINGS) - {"utf-8"}


def test_the_other_readings_are_offered():
    content = lines("x ąę").encode("cp1257")
    [note] = read_quietly(content).notes
    read = [read_quietly(content, **own.changes)["x"][0] for own in note.remedies]
    assert read and [own.label for own in note.remedies] == [f"It is '{word}'" for word in read]


def test_a_regime_that_learned_garbled_words_is_given_them_again():
    content = "nº,días,fumó\n1,5,Sí\n2,6,\n".encode("cp1252")
    garbled = read_quietly(content, encoding="cp1251").frame
    known = repr([*garbled, "Sн"])
    old = as_released(read_quietly(content), 2, known).frame
    pd.testing.assert_frame_equal(old, garbled, check_dtype=False)
    right = as_released(read_quietly(content), 2, repr(["días"]))
    assert right.columns == ["nº", "días", "fumó"]
    np.testing.assert_array_equal(right["días"], dtr.read_table(content)["días"])
