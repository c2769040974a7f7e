"""What headings and titles say of a column, in the languages that operators publish in."""

import re

from mcsim.tables.cells import is_value
from mcsim.tables.table import Table
from mcsim.text import fold

_WORDS = {
    "year": "year|yr|yyyy|jahr|annee|an|ano|anno|jaar",
    "month": "month|mon|mo|mm|monat|mois|mes|mese|maand",
    "day": "day|dy|dd|tag|jour|dia|giorno|dag",
    "minute": "minutes?|min|minuto",
    "hour": "hours?|hr|he|hb|hh|h|stunde|heures?|hora|ora|uur|godzina|time|zeit|uhrzeit",
    "period": "period|periode|periodo|interval|sp|tp|slot|block|half hour|quarter|isp|ptu",
    "date": "date|datum|fecha|data|day|dt|datetime|timestamp|time|stamp|ts|epoch|unix|zeit"
    "|zeitstempel|utc|ending|beginning",
    "ending": "ending|ends?|ended|he|bis|ende|fin|to|until|hasta",
    "beginning": "beginning|begins?|starts?|starting|hb|von|anfang|beginn|debut|from|desde|inicio",
    "utc": "utc|gmt",
    "local": "local|delivery|operating|trading",
    "bookkeeping": r"publi\w+|created|updated?|modified|issued?|run|revis\w+|last ?changed",
    "making": r"publi\w+|created|updated?|modified|issued?|run|revis\w+|generated|printed|exported"
    r"|downloaded|retrieved|extracted|prepared|saved|as of|version|stand|erstellt",
    "zone": "time ?zone|tz|offset",
    "again": r"dst ?flag|repeat\w*( hour)?( flag)?",
}
_QUALIFIERS = (
    "of|the|number|no|num|nr|id|index|local|delivery|settlement|trading|trade|operating|oper|opr"
    r"|market|calendar|data|[ecmp][sdp]t|ces?t|\d+"
)
_JOINED = re.compile(
    r"(interval|hour|period|settlement|trading|date|start|end|utc|gmt)(?!ing)(?=[a-z]{3})"
)


def mentions(table: Table, heading: str, topic: str) -> bool:
    """Tell whether a column's label has a word for a topic, such as "ending"."""
    return has_word(" ".join(table.labels[heading]), topic)


def has_word(text: str, topic: str) -> bool:
    """Tell whether any text has a word for a topic."""
    return bool(re.search(rf"\b({_WORDS[topic]})\b", _words(text)))


def is_named(table: Table, heading: str, topic: str) -> bool:
    """Tell whether a heading names the topic and nothing else: "Hour Ending", not "Peak hour"."""
    filler = rf"\b({_QUALIFIERS}|{_WORDS['ending']}|{_WORDS['beginning']}|{_WORDS['utc']})\b"
    for name in table.labels[heading]:
        words = re.sub(r"\bof (the )?(day|month)\b", "", _words(re.sub(r"[(\[].*", "", name)))
        rest, count = re.subn(rf"\b({_WORDS[topic]})\b", "", words)
        if count and not re.sub(filler, "", rest).strip():
            return True
    return False


def given_in(table: Table, heading: str, subjects: str) -> str:
    """Return the unit or zone that the title gives a column, in lower case, or "".

    That is the last word of "wind in kW", "all times are in UTC" or "Units: %". ``subjects``
    is a pattern for what may stand in the place of the heading.
    """
    link = r"(?: and \w+)?(?: (?:are|is))?(?: given)?(?: in |: | ?= ?| (?=utc|gmt))"
    for subject in (re.escape(heading), subjects):
        statement = rf"(?<![\w-])(?<!local )(?:{subject}){link}(?P<word>[^\s,;)]+(?: ?[-+] ?\d)?)"
        for found in re.finditer(statement, table.title, re.IGNORECASE):
            is_year = re.match(r" \d{4}\b(?![-/.]\d\d\b)", table.title[found.end() :])
            if not is_value(found["word"]) and not is_year:  # "in 2024", "in years 2010-2020"
                return found["word"].lower().rstrip(".")
    return ""


def stated_zone(table: Table, heading: str) -> str:
    """Return all that a column's label, or else the title, says of its zone, with plain signs."""
    words = " ".join(table.labels[heading])
    if any(re.fullmatch(r"(?i)\W*time ?zone\W*", label) for label in table.labels[heading][:-1]):
        # A title of two cells, such as "Time zone,UTC", lies above the headings.
        words += " " + " ".join(label[0] for label in table.labels.values() if len(label) > 1)
    words = re.sub(r"(?i)\((z|zulu)\)|(?<![a-z])utc(?=time|date)", " UTC ", words)
    if not re.search(r"(?i)utc|gmt", words) and not mentions(table, heading, "local"):
        words += " " + given_in(table, heading, "time(stamp)?s?|time ?zone")
    return re.sub("[\u2010-\u2015\u2212]", "-", words)


def _words(heading: str) -> str:
    spaced = fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading))
    return " ".join(re.findall(r"[^\W_]+", _JOINED.sub(r"\1 ", spaced)))
