"""Columns that a survey program or a database adds for its own use, and that no first model should hold."""

import re
from collections.abc import Iterable

_ALWAYS = re.compile(
    r"redcap\w+|\w+timestamp|timestamp|(?:respondent|collector|response)id|ipaddress|durationinseconds"
    r"|location(?:latitude|longitude|accuracy)|distributionchannel|userlanguage|externalreference"
    r"|externaldatareference|recipient(?:lastname|firstname|email)|qrecaptchascore|responseset"
    r"|\w*(?:firstclick|lastclick|pagesubmit|clickcount)|lastpage|startlanguage|submitdate|unnamed\d+"
)
_OF_QUALTRICS = {"status", "progress", "finished", "startdate", "enddate", "recordeddate"}


def bookkeeping(names: Iterable[str]) -> set[str]:
    """Such names as "Status" count only beside others that show which program wrote the table."""
    plain = {name: re.sub(r"[\W_]", "", str(name)).lower() for name in names}
    words = set(plain.values())
    qualtrics = "responseid" in words and not words.isdisjoint({"startdate", "recordeddate", "progress"})
    redcap = "recordid" in words or any(word.startswith("redcap") for word in words)
    labelled = {"repeatinstance", "repeatinstrument"}  # REDCap's export with labels
    return {
        name
        for name, word in plain.items()
        if _ALWAYS.fullmatch(word)
        or word in labelled
        or (qualtrics and word in _OF_QUALTRICS)
        or (redcap and re.fullmatch(r"\w+_complete|Complete\?(?:_\d+)?", str(name)))
    }
