"""Labels as LaTeX: which parts are mathematics, how the rest is escaped, and the way back."""

import re
import unicodedata
import warnings
from collections.abc import Iterator

_GREEK = """alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi - pi rho
    varsigma sigma tau upsilon varphi chi psi omega"""
_SYMBOLS = {
    **{chr(0x3B1 + k): name for k, name in enumerate(_GREEK.split()) if name != "-"},
    **dict(zip("ΓΔΘΛΞΠΣ", ["Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma"], strict=True)),
    **dict(zip("ΦΨΩ\u03a5", ["Phi", "Psi", "Omega", "Upsilon"], strict=True)),
    **dict(zip("ϵϕϑ\u03f1", ["epsilon", "phi", "vartheta", "varrho"], strict=True)),
    **dict(
        zip(
            "≤≥≠≈±∞∇∂",
            ["leq", "geq", "neq", "approx", "pm", "infty", "nabla", "partial"],
            strict=True,
        )
    ),
    **dict(
        zip(
            "\u00d7·→\u2113‖†…",
            ["times", "cdot", "to", "ell", "Vert", "dagger", "ldots"],
            strict=True,
        )
    ),
    "\u2217": "ast",
    "\u2032": "prime",
}
_LETTER_OF = {name: letter for letter, name in _SYMBOLS.items()} | {"dots": "…", "cdots": "…"}
# These are known to plain LaTeX and to Matplotlib alike.
_WITHOUT_ARGUMENT = {*_LETTER_OF, "max", "min", "log", "exp", "star", "circ", *",;|{} %"}
_ARGUMENTS = {
    **dict.fromkeys(["mathrm", "mathbf", "mathit", "mathsf", "mathcal", "text", "sqrt"], 1),
    **dict.fromkeys(["bar", "hat", "tilde", "dot", "overline", "widehat", "widetilde"], 1),
    "frac": 2,
}
_SAME_IN_MATHEMATICS = {r"\le": r"\leq", r"\ge": r"\geq", r"\textrm": r"\text", "µ": r"\mu"}
_LONGEST_FORMULA = 200

_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
_TEXT_COMMANDS = {
    **dict(zip("ßæÆøØłŁœ\u0131", ["ss", "ae", "AE", "o", "O", "l", "L", "oe", "i"], strict=True)),
    "\\": "textbackslash",
    "~": "textasciitilde",
    "^": "textasciicircum",
    "<": "textless",
    ">": "textgreater",
    "|": "textbar",
    "\u2013": "textendash",
    "\u2014": "textemdash",
    "\u2018": "textquoteleft",
    "\u2019": "textquoteright",
    "\u201c": "textquotedblleft",
    "\u201d": "textquotedblright",
}
_ESCAPES = {
    **{letter: "\\" + letter for letter in "&%$#_{}"},
    **{letter: "{" + letter + "}" for letter in "[]*"},  # arguments of the \\ before them
    **{letter: rf"\{name}{{}}" for letter, name in _TEXT_COMMANDS.items()},
    **{letter: rf"\ensuremath{{\{name}}}" for letter, name in _SYMBOLS.items()},
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο\u2212\u2010\u2011", "ABEZHIKMNOPTXo---", strict=True)),  # noqa: RUF001
}
_TOKEN = re.compile(r"\\[A-Za-z]+|\\?.")
_FORMULA = re.compile(r"\$([^$]+)\$|[^\s$]+")
_LOOKS_LIKE_FORMULA = re.compile(rf"\\[A-Za-z]|[_^]\{{|[{''.join(_SYMBOLS)}][_^]")


def _skip_atom(tokens: list[str], at: int) -> int:
    """The position after one symbol or group. Raises LookupError at what TeX would refuse."""
    token = tokens[at]
    if token == "{":
        return _skip_formula(tokens, at + 1, "}")
    if token[0] == "\\" and token[1:] not in _WITHOUT_ARGUMENT:
        arguments, at = _ARGUMENTS[token[1:]], at + 1
        for _ in range(arguments):
            at = _skip_atom(tokens, at)
        return at
    if token in '}^_$#%&~"' or not token.isascii():
        raise LookupError(token)
    return at + 1


def _skip_formula(tokens: list[str], at: int, end: str) -> int:
    scripts = ""
    while tokens[at] != end:
        if tokens[at] in "^_'":
            script = "_" if tokens[at] == "_" else "^"
            if script in scripts:
                raise LookupError(script)
            scripts += script
            at = at + 1 if tokens[at] == "'" else _skip_atom(tokens, at + 1)
        else:
            scripts, at = "", _skip_atom(tokens, at)
    return at + 1


def _formula(text: str) -> str | None:
    """The text with commands for its symbols, or None unless it is sure to compile."""
    if len(text) > _LONGEST_FORMULA:
        return None
    text = re.sub(r"\{\\rm\b ?([^{}]*)\}", r"{\\mathrm{\1}}", text)
    tokens = [_SAME_IN_MATHEMATICS.get(token, token) for token in _TOKEN.findall(text)]
    tokens = ["\\" + _SYMBOLS[token] if token in _SYMBOLS else token for token in tokens]
    try:
        _skip_formula([*(token for token in tokens if token != " "), "$"], 0, "$")
    except LookupError:
        return None
    if re.search(r"\\text\b(?!\{[\w +-]*\})|\\text\{[^}]*_", "".join(tokens)):
        return None
    return (
        "".join(
            token + " " * (token[1:].isalpha() and following.isalpha())
            for token, following in zip(tokens, [*tokens[1:], ""], strict=True)
        ).strip()
        or None
    )


def _pieces(label: str) -> Iterator[tuple[str, str | None]]:
    """The label's parts, each with its formula if it is one."""
    done = 0
    for match in _FORMULA.finditer(label):
        if match[1] is None and not _LOOKS_LIKE_FORMULA.search(match[0]):
            continue
        if formula := _formula(match[1] or match[0]):
            yield label[done : match.start()], None
            yield match[0], formula
            done = match.end()
        elif match[1]:
            warnings.warn(
                f"{match[0]} is set as text: it is malformed, or beyond plain LaTeX", stacklevel=2
            )
    yield label[done:], None


def _escape(letter: str) -> str:
    if letter in _ESCAPES or letter.isascii():
        return _ESCAPES.get(letter, letter)
    base, *accents = list(unicodedata.normalize("NFD", letter))
    if base.isascii() and len(accents) == 1 and accents[0] in _ACCENTS:
        return rf"\{_ACCENTS[accents[0]]}{{{base}}}"
    plain = unicodedata.normalize("NFKC", letter)
    if plain != letter and all(part.isascii() or part in _ESCAPES for part in plain):
        kind, text = unicodedata.decomposition(letter), "".join(map(_escape, plain))
        command = "superscript" if "<super>" in kind else "subscript" if "<sub>" in kind else None
        return rf"\text{command}{{{text}}}" if command else text
    code = f"U+{ord(letter):04X}"
    warnings.warn(f"pdflatex has no {letter}, so the LaTeX tables show {code}", stacklevel=2)
    return f"({code})"


def to_latex(label: str) -> str:
    parts: list[str] = []
    for text, formula in _pieces(label):
        if formula is None:
            parts.append("".join(map(_escape, text)).replace("--", "-{}-"))
        else:
            formula = text[1:-1] if text[0] == "$" and text.isascii() else formula
            formula = re.sub(r"\\text\b", r"\\textrm", formula)  # \text needs amsmath
            parts.append(f"${formula}$" if text[0] == "$" else rf"\ensuremath{{{formula}}}")
    return "".join(parts)


def to_mathtext(label: str) -> str | None:
    """The label for Matplotlib, or None if it holds no mathematics."""
    pieces = list(_pieces(label))
    if len(pieces) == 1:
        return None
    return "".join(f"${math}$" if math else text.replace("$", r"\$") for text, math in pieces)


_GROUP = r"\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\}"
_MARKUP = re.compile(
    rf"\$(?P<math>[^$]+)\$|\\ensuremath(?P<converted>{_GROUP})"
    r"|\\text(?P<shift>super|sub)script\{(?P<shifted>.)\}"
    r"|\\(?P<accent>[`'^~=.\"]|[urHvc](?=\{))\{?(?P<base>[A-Za-z])\}?"
    r"|\\(?:parbox(?:\[.\])?|(?:cell|text|row)color|label)\{[^{}]*\}"
    r"|\\(?P<command>[A-Za-z]+) ?|\\(?P<escaped>.)|[{}~]"
)
_PLAIN = {name: letter for letter, name in _TEXT_COMMANDS.items()} | _LETTER_OF
_SHIFTED = {
    "super": str.maketrans("0123456789+", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺"),
    "sub": str.maketrans("0123456789+", "₀₁₂₃₄₅₆₇₈₉₊"),
}


def _plain(match: re.Match[str]) -> str:
    if match["math"]:
        # Authors put numbers, stars and "n" in dollars too. Only a name stays a formula.
        inside = from_latex(match["math"])
        is_name = re.search(r"[^\W\d_]", inside) and re.search(r"[\\_^]", match["math"])
        return match[0] if is_name and not re.fullmatch(r"x_0|[\d.]+e.*", inside) else inside
    if match["converted"]:
        inside = match["converted"][1:-1]
        return re.sub(r"\\([A-Za-z]+) ?", lambda name: _LETTER_OF.get(name[1], name[0]), inside)
    if match["shift"]:
        return match["shifted"].translate(_SHIFTED[match["shift"]])
    if match["accent"]:
        accent = next(mark for mark, name in _ACCENTS.items() if name == match["accent"])
        return unicodedata.normalize("NFC", match["base"] + accent)
    if match["command"]:
        return _PLAIN.get(match["command"], "")  # others, such as \textbf, only change the look
    if match["escaped"]:
        return " " if match["escaped"] in ",;:" else match["escaped"]
    return " " if match[0] == "~" else ""


def from_latex(text: str) -> str:
    return _MARKUP.sub(_plain, re.sub(r"(?<=\w)--(?=\w)", "\u2013", text)).strip()
