"""LaTeX in which a user's text stays text, and which compiles whatever alphabet that text is in."""

from __future__ import annotations

import re
import textwrap
import unicodedata

# pdfLaTeX's default font encoding lacks these letters, so they are taken from the T1 encoding.
_T1_SYMBOLS = {
    "ð": "dh", "Ð": "DH", "þ": "th", "Þ": "TH", "đ": "dj", "Đ": "DJ", "ŋ": "ng", "Ŋ": "NG",
    "«": "guillemotleft", "»": "guillemotright", "„": "quotedblbase", "\u201a": "quotesinglbase",
    "\u2039": "guilsinglleft", "\u203a": "guilsinglright",
}  # fmt: skip
_OGONEKS = dict(zip("ąĄęĘįĮųŲǫǪ\u02db", [*"aAeEiIuUoO", ""], strict=True))
_REPLACEMENTS = {
    **{character: f"\\{character}" for character in "#$%&_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},  # after a line break they would be its options
    **{character: rf"\UseTextSymbol{{T1}}{{\{name}}}" for character, name in _T1_SYMBOLS.items()},
    **{character: rf"\UseTextAccent{{T1}}{{\k}}{{{letter}}}" for character, letter in _OGONEKS.items()},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\`{}",
    "±": r"$\pm$",
    "\N{MULTIPLICATION SIGN}": r"$\times$",
}
_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi - pi rho varsigma sigma tau upsilon"
_MATHEMATICS = {
    **{chr(0x3B1 + i): name for i, name in enumerate(f"{_GREEK} phi chi psi omega".split()) if name != "-"},
    **{"Γ": "Gamma", "Δ": "Delta", "Θ": "Theta", "Λ": "Lambda", "Π": "Pi", "Σ": "Sigma", "Φ": "Phi", "Ω": "Omega"},
    **{"≤": "leq", "≥": "geq", "≠": "neq", "≈": "approx"},
}


def latex_text(text: object) -> str:
    composed = unicodedata.normalize("NFC", str(text))
    words = "".join(" " if unicodedata.category(c) in ("Cc", "Cs") else c for c in composed).split()
    escaped = "".join(_REPLACEMENTS.get(character, character) for character in " ".join(words))
    return re.sub(r"([-',])(?=\1)", r"\1{}", escaped)  # doubled, these would join into a dash or a quotation mark


def stacked(text: str, width: int, side: str) -> str:
    """A cell whose long text is broken into lines, which are aligned to the side "l", "c" or "r"."""
    lines = [latex_text(line) for line in textwrap.wrap(unicodedata.normalize("NFC", text), width)]
    return "".join(lines) if len(lines) < 2 else rf"\shortstack[{side}]{{" + r"\\".join(lines) + "}"


def stand_ins(source: str) -> str:
    """Lines that keep pdfLaTeX from stopping at a character of `source` that the document has not set up."""
    lines = [
        rf"\expandafter\providecommand\csname u8:\detokenize{{{character}}}\endcsname{{{_stand_in(character)}}}"
        for character in sorted(set(source))
        if ord(character) > 0xFF
    ]
    note = (
        "% Stand-ins for characters that pdfLaTeX may not know. Delete these lines once your document can print them."
    )
    return "".join(f"{line}\n" for line in [note, *lines]) if lines else ""


def _stand_in(character: str) -> str:
    if character in _MATHEMATICS:
        return rf"\ensuremath{{\{_MATHEMATICS[character]}}}"
    plain = "".join(c for c in unicodedata.normalize("NFKD", character) if not unicodedata.combining(c))
    return plain if plain.isascii() and plain.isalnum() else "?"
