"""From a file's bytes to its lines."""

import warnings

_LONGEST_LINE = 200_000
# In this order, since the byte-order mark of the first begins with that of the third.
_UNICODE = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8")
_INVISIBLE = "\ufeff\u200b\u200e\u200f\x1a"


def lines_of(content: bytes, source: str, encoding: str | None) -> list[str]:
    text = _decode(content, source, encoding)
    for letter in _INVISIBLE:
        text = text.replace(letter, "")
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    if max(map(len, lines)) > _LONGEST_LINE:
        number = 1 + [len(line) > _LONGEST_LINE for line in lines].index(True)
        complaint = f"the line is longer than the limit of {_LONGEST_LINE:,} characters"
        raise ValueError(f"{source}, line {number}: {complaint}")
    return lines


def _decode(content: bytes, source: str, encoding: str | None) -> str:
    marked = next((name for name in _UNICODE if content.startswith("\ufeff".encode(name))), None)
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
