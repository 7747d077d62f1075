"""A report's pieces as two Typst documents: one to measure them, and one to set them in their places."""

from collections.abc import Sequence
from itertools import groupby

from crablib.publish.pdf.markup import literal
from crablib.publish.pdf.pagination import HEADINGS, Piece, Place, Size
from crablib.publish.pdf.tables import LANDSCAPE, PORTRAIT

_IMPORT = '#import "template.typ": *'
# A page is turned by asking for this much more room than it should have left, and not by a page break. Should
# the text have run a line further than was foreseen, that line is then not left alone on a page.
_MARGIN = 70
# How far a row's mark is below its top, give or take a point.
_CELL_INSET = 4


def to_measure(pieces: Sequence[Piece]) -> str:
    pages = (
        f"#measured({LANDSCAPE if each.landscape else PORTRAIT}pt)[\n{each.source}\n]" for each in pieces
    )
    return "\n".join([_IMPORT, "#let refer = refer.with((:))", "#show: styled", *pages])


def sizes(marks: Sequence[tuple[str, int, float]]) -> list[Size]:
    """From what template.typ's `note` reports: a name, a page, and how far down that page it is."""
    found = []
    for _, page in groupby(sorted(marks, key=lambda mark: mark[1]), key=lambda mark: mark[1]):
        places: dict[str, list[float]] = {"top": [], "first row": [], "row": [], "end": []}
        for name, _, y in page:
            places[name].append(y)
        heads = [
            first - top - _CELL_INSET for top, first in zip(places["top"], places["first row"], strict=True)
        ]
        found.append(
            Size(places["end"][0], sorted(y - _CELL_INSET for y in places["row"]), max(heads, default=0))
        )
    return found


def opening(cover: str, anchors: dict[str, str]) -> str:
    return f"{_IMPORT}\n#let refer = refer.with({literal(anchors)})\n#show: report.with(..{cover})"


def _placed(piece: Piece, place: Place, is_first: bool) -> str:
    options = f"{place.above}pt" + ", sticky: true" * (piece.role in HEADINGS)
    if place.turned_from is not None and piece.role != "part" and not is_first:
        options += f", needs: {min(place.turned_from + _MARGIN, 480):.0f}pt"
    shrink = f"#let shrink = {place.shrink}\n" * (place.shrink < 1)
    return (
        "#pagebreak(weak: true)\n" * (piece.role == "part") + f"#piece({options})[\n{shrink}{piece.source}\n]"
    )


def source(start: str, pieces: Sequence[Piece], places: Sequence[Place]) -> str:
    runs = [start]
    for is_landscape, run in groupby(places, key=lambda place: pieces[place.piece].landscape):
        text = "\n".join(_placed(pieces[place.piece], place, not at) for at, place in enumerate(run))
        runs.append(f"#landscape[{text}]" if is_landscape else text)
    return "\n".join(runs)
