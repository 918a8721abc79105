"""From a file's bytes to its lines."""

import codecs
import warnings
from pathlib import Path

LONGEST_LINE = 200_000
ZIP_SIGNATURE = b"PK\x03\x04"
_BLOCK = 4 * (LONGEST_LINE + 2)  # no character takes more than 4 bytes
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # begins like the mark of UTF-16, so it comes first
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_INVISIBLE = "\ufeff\u200b\u200e\u200f\x1a"


def read_bytes(path: Path) -> bytes:
    """The content, but no more of it than shows that a line is too long."""
    blocks: list[bytes] = []
    with path.open("rb") as file:
        while block := file.read(_BLOCK):
            blocks.append(block)
            ends_a_line = b"\n" in block or b"\r" in block
            if len(block) == _BLOCK and not ends_a_line and not blocks[0].startswith(ZIP_SIGNATURE):
                raise _too_long(str(path), 1 + sum(block.count(b"\n") for block in blocks))
    return b"".join(blocks)


def _too_long(source: str, line: int) -> ValueError:
    return ValueError(
        f"{source}, line {line}: the line is longer than the limit of {LONGEST_LINE:,} characters"
    )


def lines_of(content: bytes, source: str, encoding: str | None) -> list[str]:
    text = _decode(content, source, encoding)
    for letter in _INVISIBLE:
        text = text.replace(letter, "")
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    if max(map(len, lines)) > LONGEST_LINE:
        raise _too_long(source, 1 + [len(line) > LONGEST_LINE for line in lines].index(True))
    return lines


def _decode(content: bytes, source: str, encoding: str | None) -> str:
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
    if marked is None and encoding is None and b"\0" in content[:4]:
        marked = "utf-16-be" if content[0] == 0 else "utf-16-le"
    known = marked or encoding
    try:
        return content.decode(known or "utf-8")
    except LookupError:
        raise ValueError(f"unknown encoding {encoding!r}") from None
    except UnicodeDecodeError as error:
        line = content[: error.start].decode(known or "utf-8", "replace").count("\n") + 1
    complaint = f"{source}, line {line}: the text is not {known or 'utf-8'}"
    # Text that is UTF-8 in places is damaged, or in a code page far from the Western one.
    if not known and content.decode("utf-8", "ignore").isascii():
        text = content.decode("cp1252", "replace")
        if "\ufffd" not in text:
            warnings.warn(
                f"{complaint}, so cp1252 is assumed; name any other with --encoding", stacklevel=2
            )
            return text
    raise ValueError(f"{complaint}; save it as UTF-8 or name its encoding, as in --encoding cp1250")
