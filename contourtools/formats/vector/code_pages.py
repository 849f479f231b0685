"""Decodes text by its code page, and finds that of a table that states none.

Often a few names are all that is not ASCII, which is too little for a general detector. So a page is chosen for
spelling a word of mapping, or else for turning nearly all the text into the everyday letters of its language.
"""

import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice

from contourtools.formats.files import decode_text

# The bytes of each page's everyday letters, in order of preference: common Korean also passes for Chinese.
_EVERYDAY = {
    "cp949": rb"[\xa1-\xa3\xb0-\xc8][\xa1-\xfe]",  # punctuation and Hangul of KS X 1001
    "gbk": rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]",  # punctuation and level 1 of GB 2312
    "cp932": rb"[\x81-\x83\x88-\x98][\x40-\xfc]",  # punctuation, kana and level 1 of JIS X 0208
    "euc_jp": rb"[\xa1-\xa5\xb0-\xcf][\xa1-\xfe]",  # the same
    "cp950": rb"[\xa1\xa2\xa4-\xc6][\x40-\x7e\xa1-\xfe]",  # punctuation and the frequent characters of Big5
    "cp1251": rb"(?!)",  # any alphabet of one byte would pass for Cyrillic, so only its words count
}
_MAP_WORDS = re.compile(
    "標高|标高|高程|高度|高さ|等高|水深|座標|坐標|坐标|[経经經緯纬]度|등고|표고|높이|수심|좌표|[경위]도|высот|отметк"
)
_WORD = re.compile(rb"[\x80-\xff][\x40-\xff]{0,99}")  # the second byte of a letter may be ASCII
_WORDS_SAMPLED = 2000
_LEAST_SHARE = 0.8  # of everyday letters; the rest allows for rare ones in names, and for cells cut within a letter


def decode(data: bytes) -> str:
    """As `decode_text`, but also for the code pages of China, Japan, Korea and Russia."""
    page = None if data.isascii() or b"\0" in data[:64] else page_of([data])
    return decode_text(data if page in (None, "utf-8") else data.decode(str(page), "replace").encode())


def decode_declared(data: bytes, page: str) -> str:
    """Decode by the code page that a file names, unless it is Unicode, as when an editor has saved it again."""
    for encoding in ("utf-8", page):
        with suppress(UnicodeError, LookupError):
            return decode_text(data.decode(encoding).encode())
    return decode_text(data)


def page_of(texts: Iterable[bytes]) -> str | None:
    """The encoding of some texts. None stands for ASCII, a Western code page, or one that cannot be told."""
    found = (word[0] for text in texts for word in _WORD.finditer(text))
    words = set(islice(found, _WORDS_SAMPLED))
    sample = b"\n".join(words)
    size = _high_bytes(sample)
    if not size:
        return None
    if _high_bytes(sample.decode(errors="ignore").encode()) >= _LEAST_SHARE * size:
        return "utf-8"
    known = {page: len(_MAP_WORDS.findall(sample.decode(page, "replace").lower())) for page in _EVERYDAY}
    if any(known.values()):
        return max(known, key=known.__getitem__)
    # One letter is no evidence: an accent or a quotation mark with the letter after it often makes one.
    runs = {page: re.compile(b"(?:%b){2,}" % letter) for page, letter in _EVERYDAY.items()}
    fluent = {page: sum(_high_bytes(run[0]) for word in words if (run := runs[page].match(word))) for page in runs}
    best = max(fluent, key=fluent.__getitem__)
    return best if fluent[best] >= _LEAST_SHARE * size else None


def _high_bytes(text: bytes) -> int:
    return len(text) - len(text.decode("ascii", "ignore"))


def as_latin(text: str) -> set[str]:
    """How some text looks where its code page is mistaken for Latin-1. A script may know a field by such a name."""
    return {text.encode(page, "replace").decode("latin-1") for page in _EVERYDAY}
