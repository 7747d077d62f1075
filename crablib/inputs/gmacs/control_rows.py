"""The control file's time blocks, and the parameter rows that may vary by them."""

from dataclasses import dataclass

from crablib.inputs.gmacs.source import EARLIEST_YEAR, LATEST_YEAR, OLD_LAYOUT, Parameter, Source

Span = tuple[int, int]


@dataclass(frozen=True)
class Varying:
    """A parameter, and those that take its place in blocks of years."""

    base: Parameter
    blocks: dict[Span, Parameter]


class Rows:
    """Reads the head of the control file, on which the length of every later section depends."""

    def __init__(self, file: Source, last_year: int) -> None:
        self._file = file
        groups = file.integer("the number of block groups", 0, 500)
        if file.line_length() == 7 and groups != 7 and not file.peek_number(7) >= EARLIEST_YEAR:
            raise file.error(f"not supported: {OLD_LAYOUT}")
        self._groups: list[list[Span]] = [[]]
        for count in file.integers("the number of blocks in a group", groups, 0, 500):
            self._groups.append([])
            for _ in range(count):
                first = file.year("a block's first year")
                last = file.integer("a block's last year", 0, LATEST_YEAR) or last_year
                if last < first:
                    raise file.error(f"the block from {first} to {last} ends before it starts")
                self._groups[-1].append((first, last))
        # From 2.20.32 environmental treatments come next; before it, a year (or 0) and then a year.
        self.has_treatments = file.peek_number() < EARLIEST_YEAR and (
            file.peek_number() > 0 or file.peek_number(2) >= EARLIEST_YEAR
        )
        count = file.integer("the number of environmental treatments", 0, 100) if self.has_treatments else 0
        self._link_rows = {
            number: int(file.numbers("an environmental treatment", links, 4)[:, 1].clip(0, 100).sum())
            for number, links in enumerate(file.integers("a treatment's links", count, 0, 100), 1)
        }

    def spans(self, what: str) -> list[Span]:
        """Read the number of a block group, and give its blocks. Group 0 has none."""
        return self._groups[self._file.integer(f"the block group of {what}", 0, len(self._groups) - 1)]

    def links(self, what: str) -> int:
        """Refuse environmental links and random walks, and give the number of rows that they add."""
        file = self._file
        link, variable, walk, _ = file.integers(f"the links of {what}", 4, 0)
        file.number(f"the random walk's SD for {what}")
        if link:
            file.refuse(f"an environmental link on {what}")
        if walk:
            file.refuse(f"a random walk in {what}")
        return self._link_rows.get(variable, 1) if link else 0

    def varying(self, names: list[str]) -> list[Varying]:
        """A row of 14 values for each name, then the rows that their blocks and links add."""
        file, heads, found = self._file, [], []
        for what in names:
            base, spans = file.parameter(what), self.spans(what)
            file.number(f"the block function of {what}")
            heads.append((base, spans, self.links(what)))
        for base, spans, link_rows in heads:
            found.append(Varying(base, {}))
            for span in spans:
                found[-1].blocks[span] = file.parameter(f"{base.what} from {span[0]}")
                file.expect("whether a block is relative", 0, f"a block relative to {base.what}")
            file.numbers(f"the environmental link of {base.what}", link_rows, 8)
        return found

    def constant(self, names: list[str]) -> list[Parameter]:
        """As `varying`, for parameters that the model cannot vary."""
        found = self.varying(names)
        for each in found:
            if each.blocks:
                self._file.refusals.add(each.base.place, f"time blocks in {each.base.what}")
        return [each.base for each in found]
