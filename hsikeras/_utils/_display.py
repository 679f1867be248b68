"""Results that show themselves: as text in a terminal, and as HTML in a notebook."""

from __future__ import annotations

import html
import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

_WIDTH = 80


def printable(text: object) -> str:
    """Control characters in a user's names are not passed to the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", str(text))


@dataclass(frozen=True)
class Table:
    """The first column is aligned left, and the others right."""

    header: Sequence[str]
    rows: Sequence[Sequence[Any]]

    def as_text(self) -> str:
        """Long names in the first column are cut to keep within 80 columns."""
        cells = [list(map(printable, row)) for row in (self.header, *self.rows)]
        first, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))
        first = min(first, max(16, _WIDTH - sum(width + 2 for width in widths)))
        names = [(row[0] if len(row[0]) <= first else f"{row[0][: first - 1]}…").ljust(first) for row in cells]
        return "\n".join(
            "  ".join([name, *map(str.rjust, row[1:], widths)]).rstrip() for name, row in zip(names, cells, strict=True)
        )

    def as_html(self) -> str:
        def line(tag: str, cells: Sequence[Any]) -> str:
            sides = ["left", *["right"] * len(cells)]
            parts = (f'<{tag} style="text-align:{s}">{_escaped(c)}</{tag}>' for c, s in zip(cells, sides, strict=False))
            return f"<tr>{''.join(parts)}</tr>"

        body = "".join(line("td", row) for row in self.rows)
        return f"<table><thead>{line('th', self.header)}</thead><tbody>{body}</tbody></table>"


def as_text(parts: Sequence[str | Table], width: int = _WIDTH) -> str:
    """Paragraphs and tables with blank lines between them. A paragraph's later lines, if it has any, are a list."""

    def wrapped(part: str) -> str:
        first, *items = map(printable, part.split("\n"))
        options: dict[str, Any] = {"width": width, "break_long_words": False, "break_on_hyphens": False}
        listed = (textwrap.fill(item, initial_indent="- ", subsequent_indent="  ", **options) for item in items)
        return "\n".join([textwrap.fill(first, **options), *listed])

    return "\n\n".join(wrapped(part) if isinstance(part, str) else part.as_text() for part in parts)


def as_html(parts: Sequence[str | Table]) -> str:
    def marked(part: str) -> str:
        first, *items = map(_escaped, part.split("\n"))
        return f"<p>{first}</p>" + (f"<ul>{''.join(f'<li>{item}</li>' for item in items)}</ul>" if items else "")

    return "".join(marked(part) if isinstance(part, str) else part.as_html() for part in parts)


def _escaped(text: object) -> str:
    return html.escape(str(text))


class Shown:
    """A result made of paragraphs and tables."""

    def _parts(self) -> list[str | Table]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return as_text(self._parts())

    def _repr_html_(self) -> str:
        # These classes keep a notebook from reading dollar signs in a user's names as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{as_html(self._parts())}</div>'
