"""A header and the cells under it, which every reader is built on."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence

import attrs

from dosefinding.core.errors import InputError, bad, show, warn
from dosefinding.files.sheets.sheet import Sheet, Unusable
from dosefinding.output.values import quoted

_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_VALUE = re.compile(r"[-+.]?\d[\d.,]*\s*(%|\w?g)?|y|n|yes|no|true|false", re.IGNORECASE)


def squash(text: str) -> str:
    """A heading without its case, accents, spacing and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold()))


def split_note(heading: str) -> tuple[str, str]:
    """A heading's squashed name, and what it says in brackets."""
    return squash(_BRACKETS.sub("", heading)), " ".join(_BRACKETS.findall(heading)).strip()


def option(name: str, value: str) -> str:
    """An option as a message offers it, ready to be pasted into a command."""
    return f"--{name} {quoted(' '.join(value.split())[:200])}"


@attrs.frozen
class Cell:
    """A cell's text, with the place that messages give for it.

    In a patient file, `declared` is what `--means` would call it, such as "dlt:maybe".
    """

    text: str
    where: str
    role: str
    declared: str = ""

    def __str__(self) -> str:
        return f"{self.where} is {show(self.text) if self.text else 'blank'}"

    def error(self, fix: str, *meanings: str) -> InputError:
        """An error that names the place, the value and the fix, and any `meanings` to offer."""
        if self.declared and " --" not in fix:
            first, *others = meanings or ["VALUE"]
            fix += f". To say what it means, give {option('means', f'{self.declared}={first}')}"
            if others:
                fix += f" (or ={', or ='.join(others)})"
        return InputError(f"{self}: {fix}.", self.role)


@attrs.frozen
class Table:
    """A possible header in a sheet, and the lines under it.

    Attributes:
        start: The header's line.
        claims: The places of the headings that could play each role.
        rank: How surely it is the header that is sought. The first figure is its class.
    """

    sheet: Sheet
    start: int
    claims: Mapping[str, list[int]] = attrs.field(factory=dict)
    rank: tuple[int, ...] = (1,)

    @property
    def header(self) -> list[str]:
        return self.sheet.rows[self.start]

    @property
    def listed(self) -> str:
        """The headings, as a message lists them."""
        return show([heading for heading in self.header if heading])

    @property
    def body(self) -> list[int]:
        """The lines under the header."""
        return [line for line in self.sheet.rows if line > self.start]

    def where(self, line: int, place: int | None = None) -> str:
        """How messages point to a line, or to a cell."""
        if place is None:
            return self.sheet.where(line)
        heading = self.text(self.start, place) if line != self.start else ""
        return f"{self.sheet.where(line)}, column {show(heading) if heading else letters(place)}"

    def text(self, line: int, place: int) -> str:
        cells = self.sheet.rows[line]
        return cells[place] if place < len(cells) else ""

    def cell(self, line: int, place: int, role: str = "") -> Cell:
        """A cell that is read. One that cannot be taken at its word is refused."""
        text = self.text(line, place)
        if isinstance(text, Unusable):
            raise InputError(f"{self.where(line, place)} {text}.", role or None)
        return Cell(text, self.where(line, place), role)

    def places_named(self, field: str, value: str, heading: str) -> list[int]:
        """The columns that the user means by a heading, in the `value` of an option."""
        if not (places := places_of(heading, self.header)):
            raise bad(field, value, f"{self.sheet.name} has no such heading; it has {self.listed}")
        return places

    def record_lines(self, lines: Sequence[int], places: Collection[int]) -> list[int]:
        """Those of some lines that have something of their own in the columns that are read."""
        self.check_widths(places)
        for line in self.sheet.rows:
            above = (self.text(line, place) for place in places if line < self.start)
            if sum(bool(_VALUE.fullmatch(text)) for text in above) > 1:
                raise InputError(
                    f"{self.where(line)} looks like data but comes before the header: move it "
                    "after the header, or remove it."
                )
        filled = {line for line in lines if any(self.text(line, place) for place in places)}
        if idle := [self.where(line) for line in lines if line not in filled]:
            warn(f"{first_of(idle)} is left out: every column that is read is blank.")
        return [line for line in sorted(filled) if not self.sheet.continues(line, places)]

    def check_widths(self, places: Collection[int]) -> None:
        """Refuse, or warn of, rows whose cells may have slipped out of their columns."""
        rows, separator = self.sheet.rows, self.sheet.separator
        headed = max(place for place, heading in enumerate(self.header) if heading) + 1
        for line in self.body:
            for place, text in enumerate(rows[line][headed:], headed):
                if text and ((separator and place >= len(self.header)) or _VALUE.fullmatch(text)):
                    fix = "it has no heading; add one, or move the row's cells under theirs"
                    if separator == ",":
                        fix += " (a comma within a cell needs quotation marks around the cell)"
                    raise self.cell(line, place).error(fix)
        judge_short_rows(self.sheet, [n for n in self.body if len(rows[n]) <= max(places)])


def places_of(name: str, header: Sequence[str]) -> list[int]:
    """The columns that a name means: by their heading, or as "column C"."""
    key = squash(name)
    return (
        [at for at, heading in enumerate(header) if heading == name.strip()]
        or [at for at, heading in enumerate(header) if key and squash(heading) == key]
        or [at for at in range(len(header)) if key == f"column{letters(at).lower()}"]
    )


def judge_short_rows(sheet: Sheet, short: Sequence[int]) -> None:
    """Refuse, or warn of, the rows of a text that end before the last cell that is read."""
    if short and sheet.separator == " ":
        fix = "where spaces separate them, write NA for a blank"
        raise InputError(f"{sheet.where(short[0])} has too few cells: {fix}.")
    if short and sheet.separator:
        warn(
            f"{first_of([*map(sheet.where, short)])} has too few cells, and the last ones are "
            "taken as blank. Check that none was skipped or cut off."
        )


def warn_of_format(sheet: Sheet, cells: Iterable[Cell]) -> None:
    """Give a sheet's own warnings, and name the first cell whose encoding had to be guessed."""
    for warning in sheet.warnings:
        warn(warning)
    if sheet.guessed_encoding and (odd := next((c for c in cells if not c.text.isascii()), None)):
        warn(
            f"{odd.where} is read as {show(odd.text)}, by the Western Windows code page. If "
            "that is wrong, save the file as CSV UTF-8."
        )


def first_of(places: Sequence[str]) -> str:
    """The first of some places, and how many more there are."""
    return f"{places[0]} (like {len(places) - 1:,} more)" if places[1:] else places[0]


def letters(place: int) -> str:
    """A spreadsheet's name for a column counted from 0."""
    higher, last = divmod(place, 26)
    return (letters(higher - 1) if higher else "") + chr(ord("A") + last)
