"""What a column's heading says of time, in the languages that operators publish in."""

import re

from mcsim.text import fold
from mcsim.timeseries.table import Table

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
    "zone": "time ?zone|tz|offset",
    "again": r"dst ?flag|repeat\w*( hour)?( flag)?",
}
_QUALIFIERS = (
    "of|the|number|no|num|nr|id|index|local|delivery|settlement|trading|trade|operating|oper|opr"
    r"|market|calendar|data|[ecmp][sdp]t|ces?t|\d+"
)
_JOINED = re.compile(r"(interval|hour|period|settlement|trading|date|start|end)(?!ing)(?=[a-z]{3})")


def mentions(table: Table, heading: str, topic: str) -> bool:
    """Tell whether a column's label has a word for a topic, such as "ending"."""
    return bool(re.search(rf"\b({_WORDS[topic]})\b", _words(" ".join(table.labels[heading]))))


def is_named(table: Table, heading: str, topic: str) -> bool:
    """Tell whether a heading names the topic and nothing else: "Hour Ending", not "Peak hour"."""
    filler = rf"\b({_QUALIFIERS}|{_WORDS['ending']}|{_WORDS['beginning']}|{_WORDS['utc']})\b"
    for name in table.labels[heading]:
        words = re.sub(r"\bof (the )?(day|month)\b", "", _words(re.sub(r"[(\[].*", "", name)))
        rest, count = re.subn(rf"\b({_WORDS[topic]})\b", "", words)
        if count and not re.sub(filler, "", rest).strip():
            return True
    return False


def _words(heading: str) -> str:
    spaced = fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading))
    return " ".join(re.findall(r"[^\W_]+", _JOINED.sub(r"\1 ", spaced)))
