"""The roles that a patient file's headings suggest. A column's cells must bear them out."""

import functools
import re
import unicodedata

import attrs

from dosefinding.core.inputs.units import dose_unit
from dosefinding.files.cells import languages
from dosefinding.files.cells.answers import EFFICACY
from dosefinding.files.cells.table import split_note, squash
from dosefinding.files.cells.values import heading_unit

ROLES = (
    *("patient", "cohort", "level", "level_b", "dose", "dose_b", "unit", "schedule", "n", "dlt"),
    *("response", "both", "evaluable", "excluded", "backfill", "category"),
    *("enrolled", "dlt_date", "dlt_days", "response_date", "off_study", "weight", "followup"),
)
DRUGS = ("dose", "level", "dose_b", "level_b")
"""The roles that say what was given."""
TIMES = ("enrolled", "dlt_date", "dlt_days", "response_date", "off_study")
"""The roles that hold dates or study days."""


@attrs.frozen
class Claim:
    """A heading's claim to a role. The lowest rank wins.

    A `plain` heading is taken at its word. Any other gets the role only if its cells suit it.
    """

    role: str
    rank: int
    plain: bool = False


_ID = "(id|identifier|no|nr|num|number|code)?"
_WHEN = "(date|datetime|on|at)"
_DATE = "(date|day|dt|dtm|dtc|dat|datetime)"
_OF = "(date(of)?)?"
_DLT = "(dlts?|doselimitingtoxicity)"
_YN = "(fl|fn|flag|yn|yesno|status)?"
_PERIOD = (
    "((in|during|within|at|by)?(the)?(c1|cycle1|firstcycle|1stcycle|course1|(first)?"
    r"\d+(d|days?|weeks?)|day\d\d)|(in|during|within)(the)?(dlt|observation)?(window|period))"
)
_PEOPLE = "(patients|subjects|pts|participants)"
_HOW_MANY = "(n|no|num|number|total)?(of)?"
_FIRST = "(first|1st)(study)?(dose|dosing|treatment|infusion|administration)|c(ycle)?1d(ay)?1"
_LEFT = "offstudy|offtrial|withdraw(al|n)|dropout|endofstudy|eos|studyexit|lefttrial|leftstudy"
_DRUG = "(dose|dosage)(of)?(drug|agent)?{0}|(drug|agent){0}(dose|dosage)?"
_LEVEL = "(dose)?level(of)?(drug|agent)?{0}|(drug|agent){0}(dose)?level"
_PATTERNS = {
    Claim("patient", 0, True): "usubjid",
    Claim("patient", 1, True): f"(patient|subject|participant|pt|pat|subj|usubj){_ID}",
    Claim("patient", 2, True): "id|name|patientname",
    Claim("patient", 3): f"(record|case|screening|unique(subject|patient)){_ID}|mrn|pid",
    Claim("patient", 4): f"({languages.PATIENT})({_ID}|nummer|编号)",
    Claim("level", 0, True): "(dose)?level(no|number)?|dl",
    Claim("level", 1): _LEVEL.format("[a1]") + "|(dose)?(combination|combo|cell|pair)",
    Claim("level", 2): languages.LEVEL,
    Claim("level_b", 0): _LEVEL.format("[b2]"),
    Claim("dose", 0, True): (
        "(assigned|actual|given)?dos(e|age)(given|assigned|received|administered)?"
    ),
    Claim("dose", 1): _DRUG.format("[a1]") + f"|exdose|startingdose|{languages.DOSE}",
    Claim("dose", 2): "trt(01)?a|actarm|actualtreatment",
    Claim("dose", 3): "trt(01)?p|arm|treatment(arm|group)?|dosegroup|regimen",
    Claim("dose_b", 0): _DRUG.format("[b2]"),
    Claim("unit", 0): "(dos(e|age|ing))?(units?|uom)|(ex)?dose?u|unitof(dose|measure)",
    Claim("schedule", 0): "(dos(e|age|ing))?(schedule|schema|freq(uency)?|regimen)|(ex)?dosfrq",
    Claim("dlt", 0, True): f"(had|any)?{_DLT}(yn|yesno|occurred|observed|status|flag|outcome)?",
    Claim("dlt", 1): (
        "(did)?(the)?(patient|subject|participant)?(had|has|have|experienced?)?(a|any)?"
        f"{_PERIOD}?({_DLT}|doselimitingtoxicities){{1,2}}(event|occurred|observed|experienced)?"
        f"{_PERIOD}?{_YN}"
    ),
    Claim("dlt", 2): f"{_HOW_MANY}{_PEOPLE}?(with)?a?{_DLT}(n|count|{_PEOPLE}|evaluable|treated)?",
    Claim("dlt", 3, True): "tox|toxicity",
    Claim("dlt", 4): "y|ntox",
    Claim("cohort", 0, True): f"cohort{_ID}",
    Claim("cohort", 1): languages.COHORT,
    Claim("enrolled", 0, True): f"{_OF}(treatmentstart{_WHEN}?|firstdose(date(time)?)?)",
    Claim("enrolled", 1): (
        f"{_OF}({_FIRST}|startof(treatment|dosing)|(dosing|therapy|trt|tx)start){_DATE}?"
        f"|(trts|tr01s|rfxst|rfst|exst){_DATE}"
    ),
    Claim("enrolled", 2, True): f"{_OF}start{_WHEN}?",
    Claim("enrolled", 3, True): (
        f"{_OF}(enroll?(ed|ment)?|(study)?entry|arrival){_WHEN}?|enroll?(ed|ment)(day|time)"
    ),
    Claim("dlt_date", 0, True): f"{_DLT}(onset)?{_WHEN}|{_DLT}onset|date(of)?{_DLT}(onset)?",
    Claim("dlt_date", 1): f"{_DLT}(st|start)?(dt|dtm|dtc|dat|date)|date(of)?first{_DLT}",
    Claim("dlt_days", 0): f"(days?|time)(to|until){_DLT}(days?)?",
    Claim("response_date", 0): f"(first)?(response|resp|rsp){_DATE}|date(of)?(first)?response",
    Claim("off_study", 0): f"{_OF}({_LEFT}){_DATE}?|rfpendtc",
    Claim("weight", 0): "weights?|(followup|tite)weight",
    Claim("followup", 0): "(days?|time)?(of)?(followup|followed|fu)(days?|time)?",
    Claim("evaluable", 0): f"{_DLT}(evaluable|evaluability|eval|evl){_YN}|evaluablefor{_DLT}{_YN}",
    Claim("evaluable", 1): (
        f"({_DLT}?({languages.EVALUABLE})|evaluability|assessable|eval|evl"
        f"|{_DLT}(pop|population|set|analysisset)){_YN}"
    ),
    Claim("excluded", 0): f"(not|non|in|un){_DLT}?evaluable(for{_DLT})?{_YN}",
    Claim("response", 0): (
        "(best|confirmed)?(overall|objective|tumou?r|clinical)?"
        f"(respon(se|der|ded)|resp|rsp|efficacy|eff){_YN}|bor|orr"
    ),
    Claim("response", 1): f"{_HOW_MANY}(responses?|responders)",
    Claim("both", 0): f"{_HOW_MANY}(with)?(both|{_DLT}(and)?responses?|responses?(and)?{_DLT})",
    Claim("backfill", 0): f"(is)?(backfill(ed)?|bf)(patient|cohort)?{_YN}",
}
_ANY_PATTERN = re.compile("|".join(_PATTERNS.values()))
_COUNT = re.compile(
    f"n|count|size|samplesize|total|{_HOW_MANY}{_PEOPLE}"
    f"|{_HOW_MANY}{_PEOPLE}?({_DLT}?eval(uable)?|treated|enroll?ed|dosed)(for{_DLT})?{_PEOPLE}?n?"
)
# What may follow a yes/no heading in brackets. Anything else, such as "grade" or "0=yes", changes
# its meaning.
_NOTE = re.compile(
    f"(yn|ny|yesno|noyes|yesorno|01|10|truefalse|tf|dlt|{_PERIOD})?"
    "|(1(yes|y|dlt)|0(no|n|none|nodlt)|(blank|empty)(pending|unknown))+"
)
_YES_OR_NO = ("dlt", "evaluable", "excluded", "backfill")
_LEVEL_NOTE = re.compile(r"((from )?1(\W+\d+|\Wbased)?)?")

# A role's own word, which gives it a column when no heading claims the role outright.
_ROLE_WORDS = {
    "dlt": r"dlt|tox",
    "level": r"\blevels?\b",
    "dose": r"dos(e|age|is)",
    "enrolled": r"enrol",
    "dlt_date": r"dlt.*(date|onset)|(date|onset).*dlt",
    "evaluable": r"evaluab",
    "response": r"respon",
}
# These turn that word's meaning round, or make the column about something else.
_OTHER_MEANINGS = (
    r"\b(not|non|free|without|grade|rate|prob\w*|prior|previous|reason|reduc\w*|modif\w*)\b"
    r"|^no (?!of)|(in|un|non|not)eval"
)

BACKGROUND = (
    r"\b(age|sex|gender|male|female|race|ethnic\w*|site\w*|cent(re|er)|hospital|clinic|country"
    r"|state|region|investigator|physician|initials|ecog|height|bmi|bsa|dob|birth\w*|brth\w*"
    r"|diagnos\w*|disease|tumou?r|cancer|histology|stage|prior|previous|smok\w*|medication\w*"
    r"|consent\w*|icf|rficdt\w*|study ?id|protocol (id|no|number)|ageu|agegr\w*|auc\w*|cmax"
    rf"|entered by|evaluator|mutat\w*|performance|{languages.BACKGROUND})\b"
)
"""Words of a heading that describes the patient before the trial, or the trial itself."""
WHO_COUNTS = (
    r"eval(?!uat(or|ion))|evl|assessable|exclu|replace(?!s|ment (for|of))|withdr|discont|complian"
    rf"|adheren|days on|disposition|eo[st]stt|drop|^complet|per protocol|{languages.EVALUABLE}"
    r"|(dlt|window|period|cycle \w*) (complet|finish|assess|status|set|pop)"
    r"|^((patient|subject|study|treatment) )?(status|flag|includ\w*|analys\w*|pending|dds\w*)$"
)
"""Words of a heading that may say who is evaluable."""
OCCASION = rf"\b(cycle|visit|event|course|instance|time ?point|week|{languages.OCCASION})\b"
EARLIER = "prior|previous"
REMARKS = rf"\b(comments?|notes?|remarks?|narrative|{languages.REMARKS})\b"


@functools.lru_cache(maxsize=4096)
def claims(heading: str) -> tuple[Claim, ...]:
    """A heading's claims to the roles that it could play."""
    if not heading or len(heading) > 200:
        return ()
    name, note = split_note(heading)
    whole, unit = squash(heading), heading_unit(heading)
    bare = name if note else squash(_without_unit(heading))
    found = []
    is_known = any(map(_ANY_PATTERN.fullmatch, (name, bare, whole)))
    for claim, pattern in _PATTERNS.items() if is_known else ():
        by_name = re.fullmatch(pattern, bare if claim.role in ("dose", "dose_b") else name)
        if claim.role in _YES_OR_NO and not _NOTE.fullmatch(squash(note)):
            by_name = None
        if claim.role == "level" and not _LEVEL_NOTE.fullmatch(note):
            by_name = None
        if by_name or re.fullmatch(pattern, whole):
            found.append(claim)
    if not found:
        found = [Claim(role, 0) for role in ROLES if role.replace("_", "") == whole and role != "n"]
    if any(claim.role == "dose_b" for claim in found):
        return (Claim("dose_b", 0),)
    if Claim("unit", 0) in found and not note:  # DOSEU is a unit, unless it holds doses in units.
        return (Claim("unit", 0), *([Claim("dose", 1)] if unit else []))
    if unit and (not note or name == "doselevel"):
        return (Claim("dose", 0, True),)
    return tuple(found)


def roles_claimed(heading: str) -> set[str]:
    """The roles of a heading's claims."""
    return {claim.role for claim in claims(heading)}


def roles_hinted(heading: str) -> list[str]:
    """The roles whose own word a heading contains, in any form, as num_toxicities does."""
    words, note = words_of(heading), split_note(heading[:200])[1]
    if note and not (_NOTE.fullmatch(squash(note)) or heading_unit(heading)):
        return []
    if re.search(_OTHER_MEANINGS, words):
        return []
    found = [role for role, word in _ROLE_WORDS.items() if re.search(word, words)]
    # "DLT evaluable" is not about having a DLT, nor "dose-limiting toxicity" about the dose.
    if "evaluable" in found and re.search(EFFICACY, words):
        return []
    specific = [role for role in found if role not in ("dlt", "level", "dose")]
    return specific or found[:1]


def _without_unit(heading: str) -> str:
    words = re.split(r"[\s_,./]+", heading.strip())
    cuts = (cut for cut in range(1, len(words)) if dose_unit("/".join(words[cut:])))
    return " ".join(words[: next(cuts, len(words))])


def counts_patients(heading: str) -> bool:
    """Whether a heading could be that of a number of patients."""
    return any(_COUNT.fullmatch(key) for key in (squash(heading[:200]), split_note(heading)[0]))


def words_of(heading: str) -> str:
    """A heading as words in lower case: "offStudy_dt" is "off study dt"."""
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", heading[:200]))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFC", bare))
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))
