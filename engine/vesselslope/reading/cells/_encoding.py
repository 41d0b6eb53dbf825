"""Which text encoding a file is in."""

import codecs
import re

from vesselslope.reading._notices import Notices
from vesselslope.terms._errors import InputError, quote

# UTF-32's marks begin with UTF-16's, so they come first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CONTROL_BYTES = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1f]")
_UTF8_LETTER = re.compile(rb"[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}")
_UNIT_SIGNS = "µ²°±§©®–—‘’“”€\u00a0"
_NON_ASCII = re.compile(r"[^\x00-\x7f]+")


def as_utf8(data: bytes, encoding: str, source: str, notices: Notices) -> bytes:
    """Recode a text file. A byte-order mark outranks the option, which may be for other files."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    known = marked or (encoding if encoding != "auto" else _unmarked_utf16(data))
    if known is None and is_binary(data):
        raise InputError(f"{source}: this is not a text table. Save it as CSV or XLSX.")
    if known is None and data.isascii():
        return data
    try:
        return data.decode(known or "utf-8").encode()
    except UnicodeError as error:
        offset = getattr(error, "start", 0)
    line = data.count(b"\n", 0, offset) + 1
    if known is None and (text := _western(data)):
        example = quote(text[max(offset - 12, text.rfind("\n", 0, offset) + 1) : offset + 12])
        notices.add(
            "converted",
            source,
            f"Read as Western European text (cp1252), which gives {example} on line {line}. "
            "If those letters are wrong, set the encoding in the reading options.",
        )
        return text.encode()
    raise InputError(
        f"{source}, line {line}: the text is not in the {known or 'UTF-8'} encoding. Save the file "
        "as 'CSV UTF-8', or set its encoding (such as cp1252, cp1251, gbk or cp932) in the reading "
        "options."
    )


def is_binary(data: bytes) -> bool:
    is_wide = data.startswith(tuple(mark for mark, _ in _MARKS)) or _unmarked_utf16(data)
    return not is_wide and len(_CONTROL_BYTES.findall(data[:4096])) > 8


def _unmarked_utf16(data: bytes) -> str | None:
    head = data[:400]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > 0.4 * len(head) and min(even, odd) < 0.05 * len(head):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _western(data: bytes) -> str | None:
    """The text, if its odd bytes look like accents in Latin words, or like signs in units."""
    if _UTF8_LETTER.search(data):
        return None
    text = data.decode("cp1252", "replace")
    for match in _NON_ASCII.finditer(text):
        odd = [letter for letter in match[0] if letter not in _UNIT_SIGNS]
        neighbours = text[max(match.start() - 1, 0) : match.end() + 1]
        in_a_word = any(letter.isascii() and letter.isalpha() for letter in neighbours)
        if odd and not (in_a_word and len(odd) <= 2 and all("À" <= one <= "ÿ" for one in odd)):
            return None
    return text
