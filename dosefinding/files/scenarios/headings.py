"""What the headings of a scenario file mean, and where its header is."""

import itertools
import re
from collections.abc import Mapping, Sequence

import attrs

from dosefinding.core.errors import bad, show
from dosefinding.core.inputs.units import dose_unit
from dosefinding.files.cells import values as cells
from dosefinding.files.cells.header import first_rows
from dosefinding.files.cells.table import Table, places_of, split_note, squash
from dosefinding.files.sheets.sheet import Sheet, Unusable

_RATE = "(true)?(dlt|tox|toxicity)?(rate|prob|probability)|(true)?(dlt|tox|toxicity)|truth|p"
_KINDS = {
    "dlt": "dlts?|tox|toxicity",
    "efficacy": "eff|efficacy|responses?|resp|orr|activity",
    "utility": "utility|utilities",
}
_ABOUT = r"(?:true|mean|p|pr|pi|π|prob|probability|rates?|of|objective)"
_KIND = re.compile(
    rf"(?i)(?<![^\W\d_])(?:{_ABOUT}[\W_]*)*(?:"
    + "|".join(f"(?P<{kind}>{words})" for kind, words in _KINDS.items())
    + rf")(?:[\W_]*{_ABOUT})*(?![^\W\d_])"
)
_A, _B = "a|(?:drug|agent)(?:a|1)", "b|(?:drug|agent)(?:b|2)"
_LEVEL_WORD = "(dose)?level|dl"


def _of_drug(word: str, drug: str) -> str:
    return f"({word})(of)?({drug})|({drug})({word})"


ROLES = {
    "scenario": "scenario(name|id|no|number)?",
    "target": f"target({_RATE})?|target(dlt|tox|toxicity)(level)?|ttl|ttr",
    "ec50": "e[cd]50",
    "gamma": "gamma|γ|hill",
    "level": _LEVEL_WORD,
    "dose": "doses?|dose(in)?[mu]c?g(kg|m2)?",
    "rate": f"{_RATE}|(true)?(p|prob|pi)(tox|dlt|toxicity)",
    "efficacy": f"(true)?(p|prob|pi)?({_KINDS['efficacy']})(rate|prob|probability)?|pe",
    "correlation": "(tox(icity)?eff(icacy)?)?(correlation|corr?|rho|\u03c1)",
    "outcome": "outcome|endpoint",
    "level_a": _of_drug(_LEVEL_WORD, _A) + f"|(?!.$)({_A})|({_A})({_B})",
    "dose_a": _of_drug("dose", _A),
    "level_b": _of_drug(_LEVEL_WORD, _B) + f"|(?!.$)({_B})|({_B})({_A})",
    "dose_b": _of_drug("dose", _B),
}
AXES = ("level_a", "dose_a", "level_b", "dose_b")
_VAGUE = {"name": "scenario", "id": "scenario", "label": "scenario"}
_VAGUE |= dict.fromkeys(("phi", "φ", "pt"), "target")
_LEVEL = re.compile(
    rf"(d|dl|(?:dose)?level|dose|p?[te]|[qr]|{_RATE})(?P<number>[0-9]{{1,4}})(?P<step>[a-f]?)"
)
_AMOUNT = re.compile(r"(\d[\d.,]*) ?(.*)")
_NUMBER = re.compile(r"[-+]?[.,]?\d[\d.,]*(e[-+]?\d+)? ?(%|percent)?")


@attrs.frozen
class Level:
    """A heading for one level, such as d2, DL2a, DL-1 or "Dose 2 (20 mg)".

    Attributes:
        stem: The word before the number.
        number, step: 2 and "a" in DL2a.
        dashed: Whether a dash, which may be a minus sign, comes before the number.
        dose: The dose that the heading gives, as it is written.
        efficacy: Whether the heading is that of a response rate.
    """

    stem: str
    number: int
    step: str = ""
    dashed: bool = False
    dose: str = ""
    efficacy: bool = False


def is_number(text: str) -> bool:
    """Whether a cell holds one number, perhaps in percent."""
    return len(text) <= 100 and _NUMBER.fullmatch(cells.tidy(text)) is not None


def is_rate(text: str) -> bool:
    """Whether a cell holds a percentage, or a number between 0 and 1."""
    pattern = r"0?[.,]0*[1-9]\d*|.*e-\d+|.*(%|percent)"
    return is_number(text) and re.fullmatch(pattern, cells.tidy(text)) is not None


def is_dose(text: str) -> bool:
    """Whether text is a number with a unit of dose."""
    found = _AMOUNT.fullmatch(cells.tidy(text[:100]))
    return found is not None and dose_unit(found[2]) is not None


def split_kind(label: str) -> tuple[str, str]:
    """A label without its words for DLT, efficacy or utility, and which it has, if just one."""
    found = list(_KIND.finditer(label)) if len(label) <= 200 else []
    if not found or len({one.lastgroup for one in found}) > 1:
        return label, ""
    rest = re.sub(r"\(\s*%?\s*\)|^\W*$", "", _KIND.sub(" ", label)).strip(" _-:,.")
    return " ".join(rest.split()), found[0].lastgroup or ""


def drug_level_in(heading: str) -> Level | None:
    """The level in a heading such as B2, "Drug A level 1" or "b1 (10 mg)". Its stem is the drug."""
    words = r"(?:(?:dose|level|dl)[\s_]*)*"
    pattern = rf"{words}(?:drug|agent)?[\s_]*([ab])[\s_:=]*{words}(\d.*)"
    found = re.fullmatch(pattern, cells.tidy(heading[:200]))
    level = found and not is_dose(found[2]) and level_in(f"level {found[2]}")
    return attrs.evolve(level, stem=found[1]) if found and level and not level.step else None


def cell_in(heading: str) -> tuple[int, int] | None:
    """The two levels in a heading such as A1B2, d1.2 or p_1_2."""
    pattern = r"a([1-9]\d?)\W?_?b([1-9]\d?)|(?:d|p|cell)[ _(]*([1-9]\d?)[._,] ?([1-9]\d?)\)?"
    found = re.fullmatch(pattern, cells.tidy(heading[:200]).removesuffix("(%)").strip())
    return found and (int(found[1] or found[3]), int(found[2] or found[4]))


def level_in(heading: str) -> Level | None:
    """The level that a heading names, if it names one."""
    if len(heading) > 200 or isinstance(heading, Unusable):
        return None
    rest, kind = split_kind(heading)
    if (level := _level_in(heading)) or kind not in ("dlt", "efficacy"):
        return level
    level = _level_in(rest) or _level_in(f"p{rest}")
    if level is None:
        return None
    stem = "d" if level.stem == "dose" else level.stem
    return attrs.evolve(level, stem=stem, efficacy=kind == "efficacy")


def level_of_row(label: str) -> Level | None:
    """The level that a row's label names, which may be a bare number."""
    return level_in(label) or level_in(f"level {label}")


def _level_in(heading: str) -> Level | None:
    text, dose = cells.tidy(heading), ""
    if found := re.fullmatch(r"(\D+\d+[a-f]?)[\s:=_,(\[-]+(\d[^()\[\]]*)(.*)", text):
        if not (is_dose(found[2].strip()) or (is_number(found[2]) and "%" not in found[2])):
            return None
        text, dose = found[1], found[2].strip()
    elif found := re.fullmatch(r"(dose[\s_]*\d+)([\s_]*[^\W\d].*)", text):
        text = found[1] if cells.heading_unit(heading) else text
    named = _LEVEL.fullmatch(split_note(text)[0])
    if named is None or re.search(r"\d[.,]\d", text.partition("(")[0]):
        return None
    dashed = re.search(r"-\s*\d", text.partition("(")[0]) is not None
    efficacy = named[1] in ("e", "pe", "q", "r")
    return Level(named[1], int(named["number"]), named["step"], dashed, dose, efficacy)


def names_a_dose(text: str) -> bool:
    """Whether text is a level's name, or an amount with its unit."""
    return level_in(text) is not None or is_dose(text)


def role_in(heading: str) -> str | None:
    """The role of a heading that is for no one level."""
    name = "" if len(heading) > 200 or isinstance(heading, Unusable) else split_note(heading)[0]
    # In "Pr(DLT)" the brackets are no aside.
    for text in (squash(heading), name) if name in ("p", "pr") else (name,):
        for role, pattern in ROLES.items():
            if re.fullmatch(pattern, text):
                return role
    return None


def vague_role(heading: str) -> str | None:
    """The role that a heading may have if no other takes it."""
    return _VAGUE.get(squash(heading[:200]))


def named_columns(columns: Mapping[str, str] | Sequence[str] | None) -> dict[str, str]:
    """The heading that the user gives for each role."""
    listed = [columns] if isinstance(columns, str) else columns or ()
    pairs = (
        listed.items() if isinstance(listed, Mapping) else (t.partition("=")[::2] for t in listed)
    )
    found: dict[str, str] = {}
    for typed, heading in pairs:
        role = str(typed).strip().lower()
        if not str(heading).strip() or not (role in ROLES or level_in(role)):
            roles = ", ".join(["d1, d2, ...", "dose1, dose2, ...", "e1, e2, ...", *ROLES])
            fix = f"give a role and a heading, such as d1=Low; the roles are {roles}"
            raise bad("column", f"{typed}={heading}", fix)
        if found.setdefault(role, str(heading)) != str(heading):
            raise bad("column", f"{role}={heading}", f"{show(found[role])} gives it too; keep one")
    return found


def has_headings(header: list[str], named: Mapping[str, str]) -> bool:
    """Whether a line has every heading that the user names."""
    return all(places_of(heading, header) for heading in named.values())


def _strength(header: list[str], below: list[str], named: Mapping[str, str]) -> int:
    """3 for the header that the user names, 2 for one of levels, 1 for any other, and else 0."""
    filled = [text for text in header if text]
    roles = {role_in(text) or vague_role(text) for text in filled} - {None}
    has_rates = any(map(is_rate, filled))
    if named and has_headings(header, named):
        return 0 if has_rates else 3
    if not has_rates and ("ec50" in roles or any(map(names_a_dose, filled))):
        is_row = len(filled) > 1 and all(map(is_number, filled[1:]))
        return 0 if is_row else 2
    if not any(header[1:]) or not any(map(is_number, below)):
        return 0
    if has_rates:
        return int("scenario" in roles)
    return int(bool(roles or names_a_dose(below[0]) or role_in(below[0])))


def one_drug_header(sheet: Sheet, named: Mapping[str, str]) -> Table | None:
    """The first of a sheet's strongest headers."""
    lines = [*first_rows(sheet), (0, [])]
    found = []
    for (start, header), (_, below) in itertools.pairwise(lines):
        known = sum(bool(level_in(text) or role_in(text) or vague_role(text)) for text in header)
        # Split at its spaces, any title might pass for a header.
        is_prose = sheet.separator == " " and known < len(header) and len(below) != len(header)
        is_title = len(header) > 1 and not any(header[1:]) and any(below[1:])
        strength = 0 if is_prose or is_title else _strength(header, below, named)
        if strength:
            found.append(Table(sheet, start, rank=(strength, known, len(header))))
    return max(found, key=lambda table: table.rank[0], default=None)
