"""What figures and LaTeX share: labels as mathematics, users' text as text, and widths."""

import re
import unicodedata
from collections.abc import Callable
from html import escape

from ..engine.errors import require_number

_INCHES = {"column": 3.4, "page": 7.0}  # of a two-column journal
_LATEX = {
    **{symbol: "\\" + symbol for symbol in "&%$#_{}"},
    **{symbol: "{" + symbol + "}" for symbol in "[]*"},
    "`": r"\textasciigrave{}",
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "±": r"$\pm$",
    "≥": r"$\geq$",
    "≤": r"$\leq$",
    "∞": r"$\infty$",
    "–": "--",
    "−": "$-$",
    "…": r"\dots{}",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "Ø": r"\O{}",
    "ł": r"\l{}",
    "Ł": r"\L{}",
}
# Unicode's combining accents, each with the name of LaTeX's command for it.
_LATEX_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030b\u030c\u0327", "`'^~\"rHvc"))
# The names of cores and traps, each after an optional number of copies.
_FORMULAS = {
    r"([KPCQT])(\d+(?:,\d+)*)": r"\1_{\2}",
    r"d([PC])(\d+)": r"\\vec{\1}_{\2}",
    r"K(\d+)xK(\d+)": r"K_{\1} \\times K_{\2}",
    r"K(\d+)-e": r"K_{\1} - e",
}
_CODE = re.compile(r"\d*(noncanonical-)?[gsm]6:[?-~]+")  # a component that has no name
_LONGEST_UNBROKEN = 20  # characters of a code in LaTeX


def mathtext(label: str, longest: int = 24) -> str:
    """A label for Matplotlib. Codes of nameless cores are cut to `longest` characters."""
    return _typeset(label, lambda text: plain_text(text, longest))


def latex(label: str) -> str:
    """A label for LaTeX's text mode; it needs no package."""

    def spelled(text: str) -> str:
        return latex_code(text) if _CODE.fullmatch(text) else latex_text(text)

    return _typeset(label, spelled)


def html(label: str) -> str:
    """A label for a web page, which has no formulas of its own."""

    def spelled(formula: str) -> str:
        formula = re.sub(r"\\vec\{(\w)\}", "\\1\u20d7", formula).replace(r"\times", "×")
        formula = re.sub(r"([KPCQT]\u20d7?|e)", r"<i>\1</i>", formula).replace("-", "−")
        return re.sub(r"_\{(.*?)\}", r"<sub>\1</sub>", formula)

    return _typeset(label, lambda text: escape(shortened(text, 48)), spelled)


def is_nameless(label: str) -> bool:
    """Whether a component of this core is spelled out as a code."""
    return any(map(_CODE.fullmatch, label.split("+")))


def plain_text(text: object, longest: int = 60) -> str:
    """Users' text for Matplotlib: shortened, and kept from being read as a formula."""
    return shortened(" ".join(str(text).split()), longest).replace("$", r"\$")


def shortened(text: str, longest: int) -> str:
    """The text with its middle replaced by …, if it has more than `longest` characters."""
    if len(text) <= longest:
        return text
    return f"{text[: longest // 2]}…{text[-(longest // 2 - 1) :]}"


def latex_text(text: str) -> str:
    """Users' text escaped for LaTeX. A character that it lacks is given by its code point."""

    def spell(character: str) -> str:
        letter, *marks = list(unicodedata.normalize("NFD", character))
        if character in _LATEX or character.isascii():
            return _LATEX.get(character, character)
        if letter.isascii() and len(marks) == 1 and marks[0] in _LATEX_ACCENTS:
            return rf"\{_LATEX_ACCENTS[marks[0]]}{{{letter}}}"
        return f"(U+{ord(character):04X})"  # pdfLaTeX would stop at it

    return "".join(map(spell, text))


def latex_code(code: str) -> str:
    """A graph's code in the typewriter font's own characters, so that it can be copied."""
    own = (rf"\symbol{{{ord(c)}}}" if c in "\\^_{|}~" else latex_text(c) for c in code)
    joint = r"\allowbreak{}" if len(code) > _LONGEST_UNBROKEN else ""
    return rf"\texttt{{{joint.join(own)}}}"


def _typeset(
    label: str, as_text: Callable[[str], str], as_formula: Callable[[str], str] = "${}$".format
) -> str:
    """A label's components joined by +, each as a formula or, if it is a code, as text.

    If some component is neither, the whole label is text.
    """
    terms = label.split("+")
    formulas = [_formula(term, is_alone=len(terms) == 1) for term in terms]
    if not all(formula or _CODE.fullmatch(term) for term, formula in zip(terms, formulas)):
        return as_text(label)
    parts = (
        as_formula(formula) if formula else as_text(term) for term, formula in zip(terms, formulas)
    )
    return " + ".join(parts).replace("$ + $", " + ")


def _formula(term: str, *, is_alone: bool) -> str | None:
    """One term of a label, such as 2K3, in LaTeX's mathematics; None if it is no known name."""
    name = term.lstrip("0123456789")
    copies = term.removesuffix(name)
    for pattern, template in _FORMULAS.items():
        if match := re.fullmatch(pattern, name):
            formula = match.expand(template)
            has_operator = " " in formula
            if has_operator and (copies or not is_alone):
                return f"{copies}({formula})"
            return copies + formula
    return None


def inches_of(width: str | float) -> float:
    """A width in inches, from "column", "page" or a number, which is checked."""
    if isinstance(width, str) and width in _INCHES:
        return _INCHES[width]
    return require_number("width (if not column or page), in inches,", width, 2, 40)
