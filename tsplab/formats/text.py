"""From a file's bytes to its text."""

import codecs
import re
import unicodedata
from collections.abc import Iterator

from tsplab.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 936, 949, 950)]
# A few place names are too little for charset-normalizer to tell the Latin code pages apart. So
# the first language that has all of the file's letters decides, and the library does if none has.
_ALPHABETS = {
    "cp1252": ["äöüßé", "áéíóúüñ", "àâæçéèêëîïôœùûü", "áàâãçéêíóôõú", "àèéìòóù", "åäæöøé"],
    "cp1254": ["çğıİöşüâîû"],
    "cp1250": ["ąćęłńóśźż", "áäčďéěíĺľňóôŕřšťúůýž", "áéíóöőúüű", "ăâîşţ", "čćđšž"],
    "cp1257": ["ąčęėįšųūž", "āčēģīķļņšūž", "äöõüšž"],
}
_PUNCTUATION = "\xa0°º´‘’“”–—€"
_FOREIGN = {
    r'\{\s*"|\[\s*[\[{]': "JSON or GeoJSON",
    r"<[?!]?[A-Za-z][^>]*>\s*<": "XML or HTML (such as KML or GPX)",
}


def decode(content: bytes, source: str) -> tuple[str, str]:
    """The text, with \\n for line ends and no NUL, and the code page if that had to be guessed."""
    guessed = ""
    try:
        wide = _wide_encoding(content)
        text = content.decode(wide, "replace") if wide else content.decode()
    except UnicodeDecodeError:
        guessed = "utf-8" if content.startswith(codecs.BOM_UTF8) else _code_page(content)
        text = content.decode(guessed, "replace")
    start = text[:4096]
    # Some exports pad their names with NULs, but only a binary file has the other controls.
    if len(re.findall(r"[\x01-\x08\x0e-\x19\x1c-\x1f]", start)) > len(start) / 50:
        raise InputError(f"{source} is not a text file. Save it as .csv or .xlsx.")
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\0", "")
    if not text or text.isspace():
        raise InputError(f"{source} is empty.")
    for pattern, kind in _FOREIGN.items():
        if re.match(pattern, text[:4096].lstrip()):
            raise InputError(
                f"{source} is {kind}, which tsplab does not read. Save its table as .csv or .xlsx."
            )
    return tidy(text.replace("\r\n", "\n").replace("\r", "\n")), guessed


def tidy(text: str) -> str:
    """One spelling for what looks the same: accents as macOS stores them, and no-break spaces."""
    return unicodedata.normalize("NFC", text.replace("\0", "").replace("\xa0", " "))


def pieces(text: str, boundary: str) -> Iterator[str]:
    """`text` in pieces of about a megabyte, each cut after a match of `boundary`."""
    pattern, start = re.compile(boundary), 0
    while start < len(text):
        match = pattern.search(text, start + 2**20)
        end = match.end() if match else len(text)
        yield text[start:end]
        start = end


def lines(text: str) -> Iterator[str]:
    for piece in pieces(text, "\n"):
        yield from piece.removesuffix("\n").split("\n")


def quote(text: str) -> str:
    """A user's text for a message: short, on one line, and without terminal escapes."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of its digits and separators.
    even, odd = content[:4096:2].count(0), content[1:4096:2].count(0)
    if abs(even - odd) > min(len(content), 4096) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _code_page(content: bytes) -> str:
    from charset_normalizer import from_bytes

    # Numbers say nothing about the language, and would drown the names.
    first = re.search(rb"[\x80-\xff]", content)
    start = max(first.start() - 100, 0) if first else 0
    cells = re.split(rb"[\x00-\x1f,;\"0-9]+", content[start : start + 2**20])
    sample = b", ".join([cell for cell in dict.fromkeys(cells) if not cell.isascii()][:500])
    for page, alphabets in _ALPHABETS.items():
        text = sample.decode(page, "replace")
        letters = {c for c in text if not c.isascii()} - set(_PUNCTUATION)
        if not re.search(r"[^\0-\x7f]{4}", text) and any(
            letters <= set(alphabet + alphabet.upper()) for alphabet in alphabets
        ):
            return page
    matches = from_bytes(sample, cp_isolation=_CODE_PAGES, preemptive_behaviour=False)
    western = sample.decode("cp1252", "replace")
    best = matches.best()
    # Western names from several countries fit no one alphabet, but they are mostly ASCII letters.
    if best is None or re.fullmatch(
        rf"(?:[\0-\x7f{_PUNCTUATION}]|[À-ÿŠšŽžŒœ](?![À-ÿ]{{2}}))*", western
    ):
        return "cp1252"
    return best.encoding
