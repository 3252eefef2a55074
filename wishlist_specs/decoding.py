"""From a file's bytes to text."""

import codecs

from pyradplan_bao.wishlist_specs.errors import WishlistError

# UTF-32 comes first, because its little-endian mark starts with UTF-16's.
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8"),
)


def decode(content: bytes) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or else Windows-1252, and end all lines with a line feed."""
    encodings = [name for marks, name in _MARKS if content.startswith(marks)][:1]
    if not encodings and content.count(0) > len(content) // 4:
        little_endian = content[1::2].count(0) > content[::2].count(0)
        encodings = ["utf-16-le" if little_endian else "utf-16-be"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        text = text.lstrip("\ufeff").rstrip("\x00\x1a")  # DOS tools end files with these
        if "\x00" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n")
    raise WishlistError("this is not text in a known encoding: save it as UTF-8")
