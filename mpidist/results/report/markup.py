"""HTML in which every string is escaped, unless this module made it."""

import base64
import html
import re
from collections.abc import Iterable, Sequence

LONGEST_CELL = 120
_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f\u202a-\u202e\u2066-\u2069]")


class Html(str):
    """Text that is markup already."""


def tag(name: str, *children: str, **attributes: str) -> Html:
    """An element. `kind` stands for the attribute `class`."""
    return Html(f"{_opening(name, attributes)}{joined(children)}</{name}>")


def joined(parts: Iterable[str]) -> Html:
    return Html("".join(part if isinstance(part, Html) else _escaped(part) for part in parts))


def shortened(text: str, most: int = LONGEST_CELL) -> str:
    """Both ends of a long text, since a traceback has its cause at the end."""
    return text if len(text) <= most else f"{text[: most // 2]} … {text[-(most // 2) :]}"


def section(title: str, *parts: str) -> Html:
    """Nothing if all its parts are empty."""
    return Html(tag("section", tag("h2", title), *parts) + "\n" if any(parts) else "")


def remark(text: str) -> Html:
    return tag("p", text, kind="remark")


def table(header: Sequence[str], rows: Iterable[Sequence[str]], words: int = 1) -> Html:
    """The first `words` columns hold text, and the others numbers."""

    def line(cell: str, row: Sequence[str]) -> Html:
        kinds = [{} if column < words else {"kind": "n"} for column in range(len(row))]
        cells = (tag(cell, shortened(text), **kind) for text, kind in zip(row, kinds, strict=True))
        return tag("tr", *cells)

    head = tag("thead", line("th", header)) if header else ""
    body = tag("tbody", *(line("td", row) for row in rows))
    return tag("div", tag("table", head, body), kind="scroll")


def figure(png: bytes, name: str, caption: str) -> Html:
    source = "data:image/png;base64," + base64.b64encode(png).decode()
    image = Html(_opening("img", {"alt": name, "src": source}))
    return tag("figure", image, tag("figcaption", caption))


def _opening(name: str, attributes: dict[str, str]) -> str:
    pairs = (f' {"class" if k == "kind" else k}="{_escaped(v)}"' for k, v in attributes.items())
    return f"<{name}{''.join(pairs)}>"


def _escaped(text: str) -> str:
    return html.escape(_CONTROLS.sub("\ufffd", text))
