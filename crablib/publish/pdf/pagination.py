"""Choose where each table and figure goes, and where the pages turn, so that no page is left part empty.

Typst's own floats cannot break, keep their order beside long tables, or shrink. So each piece of a report is
measured first, and a beam search finds the cheapest order. The order on the page stays the order of the tags.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, NamedTuple

# A "part" opens a page and a "chapter" a page of the site. "continuation" is text that must not be parted
# from the text before it by a table or figure, such as an equation or a list.
Role = Literal["part", "chapter", "heading", "text", "continuation", "table", "figure"]
HEADINGS, _FLOATS = ("part", "chapter", "heading"), ("table", "figure")

# Points between the top and bottom margins, upright and turned, as template.typ sets them.
_PAGE = {False: 648.0, True: 486.0}
_LINE, _LEADING = 14.175, 7.14
_MOST_EMPTY = 0.3
_BEAM = 150
# Costs. A page a quarter empty costs about as much as a table a page from its place.
_EMPTY, _TOO_EMPTY, _BEFORE_PART = 100.0, 500.0, 0.1
_LATE, _EARLY, _PAST_HEADING = 6 / 648, 18 / 648, 100.0
_CUT_TEXT, _CUT_SENTENCE, _CUT_TABLE, _SHRUNK = 0.2, 15.0, 12.0, 200.0
_AHEAD_OF_TEXT, _BARE_HEADING, _STRANDED_HEADING = 25.0, 50.0, 1000.0


@dataclass
class Piece:
    """A heading, paragraph, table or the like, as Typst source."""

    source: str
    role: Role = "text"
    cuts: Literal["never", "lines", "roughly", "rows"] = "never"
    """Where a page may end inside it. Of a list, say, it is known only roughly where the lines are."""
    landscape: bool = False
    picture: float = 0
    """The height of a chart, whose width the source multiplies by `shrink`."""
    least_shrink: float = 1
    level: int = 9
    """A heading's."""


class Size(NamedTuple):
    height: float
    rows: Sequence[float] = ()
    """How far down each row of a table starts, if a page may start with it."""
    head: float = 0
    """The height of the headings that such a page repeats."""


class Place(NamedTuple):
    piece: int
    above: float
    shrink: float
    turned_from: float | None
    """The room left on the page before, if this piece opens a page."""


class _State(NamedTuple):
    cost: float
    taken: tuple[int, ...]
    """How many pieces of text, tables and figures are placed."""
    used: float
    doubt: float
    """By how much `used` may be short, after a cut that Typst makes by itself."""
    place: Place | None = None
    before: "_State | None" = None


def _space(last: Piece | None, piece: Piece) -> float:
    if last is None:
        return 0
    if piece.role in HEADINGS:
        return 14 if last.role in HEADINGS else 20 if piece.role == "heading" else 26
    if last.role in HEADINGS:
        return 11 if last.role == "heading" else 14
    return 18 if last.role in _FLOATS or piece.role in _FLOATS else 11.5


def _emptiness(room: float, landscape: bool) -> float:
    share = max(room, 0) / _PAGE[landscape]
    return _EMPTY * share**2 + _TOO_EMPTY * share * (share > _MOST_EMPTY)


def _run_on(piece: Piece, size: Size, room: float) -> tuple[float, float] | None:
    """The cost of cutting a piece that starts with so much room, and how much of its last page it takes."""
    page = _PAGE[piece.landscape]
    if piece.cuts == "rows":
        cost, start = _CUT_TABLE * (size.height <= page), 0.0
        while size.height - start > room:
            fitting = [row for row in size.rows if start < row <= start + room]
            if not fitting:
                return None
            cost += _emptiness(start + room - fitting[-1], piece.landscape)
            start, room = fitting[-1], page - size.head
        return cost, size.height - start + size.head
    rest = size.height - (room + _LEADING) // _LINE * _LINE
    # With fewer than three lines on either side, Typst might move more than is foreseen here.
    if piece.cuts == "never" or min(room, rest) < 3 * _LINE - _LEADING - 1:
        return None
    return _CUT_TEXT, rest % page


def _passable(pieces: Sequence[Piece]) -> Iterator[int]:
    """The headings that a table or figure may follow, as a last resort, without seeming to be theirs.

    Such a section has none of its own, and ranks no higher than the one before it.
    """
    for before, at in pairwise(at for at, piece in enumerate(pieces) if piece.role in HEADINGS):
        level = pieces[at].level
        end = next(
            (
                each
                for each in range(at + 1, len(pieces))
                if pieces[each].role in HEADINGS and pieces[each].level <= level
            ),
            None,
        )
        has_floats = any(piece.role in _FLOATS for piece in pieces[at:end])
        if pieces[at].role == "heading" and level >= pieces[before].level and not has_floats:
            yield at


class _Search:
    def __init__(self, pieces: Sequence[Piece], sizes: Sequence[Size]) -> None:
        self.pieces, self.sizes, self.passable = pieces, sizes, set(_passable(pieces))
        kinds = [piece.role if piece.role in _FLOATS else "text" for piece in pieces]
        # Each keeps its order, and ends with a place beyond the last piece.
        self.queues = [
            [at for at, each in enumerate(kinds) if each == kind] + [len(pieces)]
            for kind in ("text", *_FLOATS)
        ]

    def _displacement(self, at: int, taken: tuple[int, ...], last: Piece | None) -> float | None:
        """What it costs to set this piece ahead of those before it in the source, if that is allowed."""
        piece, text = self.pieces[at], self.queues[0][taken[0]]
        if piece.role in _FLOATS:
            passed = [each for each in range(text, at) if self.pieces[each].role not in _FLOATS]
            if any(self.pieces[each].role in HEADINGS for each in passed):
                return None
            if text < len(self.pieces) and self.pieces[text].role == "continuation":
                return None
            other = 2 if piece.role == "table" else 1
            cost = _EARLY * sum(self.sizes[each].height for each in passed) + _AHEAD_OF_TEXT * bool(passed)
            # A heading is followed by its text, unless the source has none there.
            is_own = last is None or last.role not in HEADINGS or (at and self.pieces[at - 1] is last)
            return (
                cost
                + _BARE_HEADING * (not is_own)
                + _LATE * self.sizes[at].height * (self.queues[other][taken[other]] < at)
            )
        waiting = sum(
            each < at for kind in (1, 2) for each in self.queues[kind][taken[kind] : taken[kind] + 6]
        )
        if waiting and piece.role in HEADINGS and at not in self.passable:
            return None
        return waiting * (_LATE * self.sizes[at].height + _PAST_HEADING * (piece.role == "heading"))

    def _settings(
        self, state: _State, at: int, last: Piece | None
    ) -> Iterator[tuple[float, float, float, Place]]:
        """Each way to set a piece, here or overleaf: its cost, the page's use, the doubt, the place."""
        piece, size, above = self.pieces[at], self.sizes[at], _space(last, self.pieces[at])
        turned, page = bool(last and last.landscape), _PAGE[piece.landscape]
        left = _PAGE[turned] - state.used
        must_turn = last is not None and (piece.role == "part" or piece.landscape != turned)
        starts: list[tuple[float, float, float, float | None]] = []
        if not must_turn:
            starts.append((0, state.used + above, state.doubt, None))
        if last:
            cost = _emptiness(left, turned) * (_BEFORE_PART if piece.role == "part" else 1)
            cost += _STRANDED_HEADING * (last.role in HEADINGS) + _CUT_SENTENCE * (
                piece.role == "continuation"
            )
            starts.append((cost, 0, 0, left))
        for shrink in (each for each in (1, 0.93, 0.86, 0.8) if each >= piece.least_shrink):
            height = size.height - (1 - shrink) * piece.picture
            for cost, top, doubt, turned_from in starts:
                cost, place = cost + _SHRUNK * (1 - shrink) ** 2, Place(at, above, shrink, turned_from)
                if top + height + doubt + 1 <= page:
                    yield cost, top + height, doubt, place
                elif top + height > page + doubt and (cut := _run_on(piece, size, page - top)):
                    unsure = 2 * _LINE if doubt or piece.cuts == "roughly" else _LINE
                    yield cost + cut[0], cut[1], unsure, place
                elif not top:  # Taller than any page.
                    yield cost + _TOO_EMPTY, page, 0, place

    def following(self, state: _State) -> Iterator[_State]:
        last = self.pieces[state.place.piece] if state.place else None
        for kind, queue in enumerate(self.queues):
            at = queue[state.taken[kind]]
            if at == len(self.pieces) or (moved := self._displacement(at, state.taken, last)) is None:
                continue
            taken = tuple(count + (each == kind) for each, count in enumerate(state.taken))
            for cost, used, doubt, place in self._settings(state, at, last):
                yield _State(state.cost + moved + cost, taken, used, doubt, place, state)


def paginate(pieces: Sequence[Piece], sizes: Sequence[Size]) -> list[Place]:
    """Every piece once. Text, tables and figures each keep their order, and none leaves its chapter."""
    search, states = _Search(pieces, sizes), [_State(0, (0, 0, 0), 0, 0)]
    for _ in pieces:
        best: dict[object, _State] = {}
        for state in sorted((new for old in states for new in search.following(old)), key=lambda s: s.cost):
            best.setdefault((state.taken, state.used // 12, state.place and state.place.piece), state)
        states = list(best.values())[:_BEAM]
    places, chosen = [], states[0]
    while chosen.place and chosen.before:
        places.append(chosen.place)
        chosen = chosen.before
    return places[::-1]
