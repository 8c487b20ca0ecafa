"""ArcSight's Common Event Format, bare or after a syslog header."""

import re

from offhabit.errors import UsageError
from offhabit.formats.builtin.context import mail_addresses
from offhabit.formats.builtin.failures import IF_NOT_UNDERSTOOD, from_words
from offhabit.formats.draft import Draft
from offhabit.formats.format import Format, LineReader
from offhabit.formats.values import is_failure
from offhabit.reading.results import UnreadableError
from offhabit.reading.time_spellings import MONTHS, read_moment
from offhabit.reading.times import find_zone, to_utc
from offhabit.reading.years import YearOf

_FIELD = r"(?>[^|\\]++|\\.)*+"
_HEADER = re.compile(rf" ?\d\|(?:{_FIELD}\|){{3}}({_FIELD})\|({_FIELD})\|{_FIELD}(?:\||$)")
_KEY = re.compile(r"(?:^| )([\w.,\[\]-]++)=")
_ESCAPE = re.compile(r"\\([\\=|])")
_YEARLESS = re.compile(r"([A-Za-z]{3}) {1,2}(\d\d?) (\d\d:.*)")
_PLAIN_NAME = re.compile(r"[A-Za-z][A-Za-z _,.:/-]{0,60}")
_SIGN_IN = re.compile(r"\blog(?:ged)? ?(?:in|on|off|out)|sign(?:ed)?[ -]?(?:in|on|out)|authenticat", re.IGNORECASE)
_NOBODY = ("", "-", "(no user)", "n/a", "none", "unknown")


def read_event(text: str, year_of: YearOf | None, time: str | None = None, host: str | None = None) -> Draft | None:
    """`text` follows "CEF:". `time` and `host` are the syslog header's."""
    header = _HEADER.match(text)
    if header is None:
        raise UnreadableError("syntax", "the CEF header has fewer than seven fields")
    parts = _KEY.split(text[header.end() :])
    fields = dict(zip(parts[1::2], parts[2::2], strict=True))

    def field(*keys: str) -> str:
        for key in keys:
            if key in fields and (value := fields[key].strip()):
                return _ESCAPE.sub(r"\1", value) if "\\" in value else value
        return ""

    # In a Windows logon the source is the computer's own account, and the destination is who logged on.
    named = {side: field(f"{side}user").lower() for side in "sd"}
    side = next((side for side, name in named.items() if name not in _NOBODY and not name.endswith("$")), None)
    if side is None:
        return None
    user, domain = field(f"{side}user"), field(f"{side}ntdom")
    signature, name = header.groups()
    if _SIGN_IN.search(f"{name} {field('categoryBehavior', 'cat')}"):
        category = "auth"
    else:
        category = (
            "web"
            if field("request")
            else "file"
            if field("filePath", "fname")
            else "network"
            if field("dst")
            else "other"
        )
    size = field("out", "fsize")
    draft = Draft(
        time=_time(field("rt", "end", "start"), field("dtz"), year_of) or time or field("art"),
        user=f"{domain}\\{user}" if domain and "\\" not in user and "@" not in user else user,
        # Some products put the particulars into the name; the signature is then the kind of event.
        action=name if _PLAIN_NAME.fullmatch(name) else signature or name,
        category=category,
        host=field("shost", "dvchost") or host,
        resource=field("request", "filePath", "fname", "dhost"),
        src_ip=field("src", "c6a2"),
        bytes=size if size.isdecimal() else None,
        count=field("cnt").lstrip("0"),
        latitude=field("slat"),
        longitude=field("slong"),
        user_agent=field("requestClientApplication"),
        app=field("destinationServiceName", "sourceServiceName"),
        granted=field("dpriv"),
        device_id=field("PanOSHostID"),
    )
    region = field("PanOSSourceRegion", "FTNTFGTsrccountry")
    draft.country = region if region[:1].isalpha() and region != "Reserved" else None  # or a range of addresses
    if side == "s" and named["d"] not in (*_NOBODY, named["s"]):
        mail = "mail" in f"{name} {field('cat', 'app')}".lower()
        draft.target_user, draft.destination = (
            (None, mail_addresses(field("duser"))) if mail else (field("duser"), None)
        )
    _add_outcome(draft, field("outcome", "categoryOutcome"), field("act") or name, field("reason", "msg"))
    return draft


def _add_outcome(draft: Draft, outcome: str, act: str, why: str) -> None:
    """An act or a name need not be a result; an outcome must be. ArcSight's `/Attempt` says that none is known yet."""
    if outcome and outcome.lower() not in ("/attempt", "n/a"):
        failed, draft.outcome = is_failure(outcome), outcome
    else:
        failed = is_failure(act) is True and not act.lower().startswith(("not block", "not den"))
        draft.outcome = "failure" if failed else None
    if failed is None:
        draft.failure_reason = IF_NOT_UNDERSTOOD
    elif failed:
        draft.failure_reason = from_words(why, outcome, act) or (None if draft.category == "auth" else "other")


def _time(text: str, zone: str, year_of: YearOf | None) -> str | int:
    if year_of and (yearless := _YEARLESS.fullmatch(text)):
        month, day, clock = yearless.groups()
        text = f"{month} {day} {year_of(MONTHS[month.lower()], int(day))} {clock}"
    try:
        if zone and (moment := read_moment(text, None)).local:
            return to_utc(moment.micros, find_zone(zone.replace(" ", "_")))
    except (ValueError, UsageError):
        pass  # the text is judged with every other time, in the configured zone
    return text


_BARE = re.compile(r"(?:<\d{1,3}> ?)?CEF:")
FORMAT = Format(
    "cef", lines=(LineReader(_BARE, lambda match, year_of: read_event(match.string[match.end() :], year_of)),)
)
