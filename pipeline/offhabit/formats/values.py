"""The usual spellings of an event's fields, one value at a time. None means that the text is not such a value."""

import ipaddress
import re
from decimal import Decimal
from functools import cache, lru_cache
from importlib.resources import files

from offhabit.schema.events import CATEGORIES

OTHER = CATEGORIES.index("other")
_CATEGORY_NAMES = {name: name for name in CATEGORIES} | {
    "authentication": "auth",
    "session": "auth",
    "login": "auth",
    "logon": "auth",
    "iam": "admin",
    "configuration": "admin",
    "mail": "email",
    "http": "web",
    "usb": "media",
}
_CATEGORY_CODES = {name: [*CATEGORIES].index(category) for name, category in _CATEGORY_NAMES.items()}  # type: ignore[arg-type]
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+")
_NEGATIONS = ("no", "not", "non", "never", "cannot", "cant", "couldnt", "didnt", "isnt", "wasnt", "without")
_FAILURE = re.compile(
    r"(?<!\w)(den(y|ied|ial)|err\b|block|refus|invalid|incorrect|wrong|bad\b|forbid|lock(ed|out)|expired|declin|abort"
    r"|time[ds]? ?out|disallow|incomplete|drop|ko\b|nok\b|[45]\d\d\b|un(success|auth|able|accept|verif|approv))"
    r"|fail|error|denied|reject|^(false|no)$"
)
_SUCCESS_WORD = (
    r"succe\w+|allow(ed)?|accept(ed)?|grant(ed)?|permit(ted)?|pass(ed)?|completed?|authori[sz]ed|authenticated|approved"
    r"|verified|valid|ok|okay|done"
)
_SUCCESS = re.compile(rf"\b({_SUCCESS_WORD})\b|^(true|yes|[123]\d\d( [a-z ]+)?|(audit|login|logon|auth)success)$")
_NOT_DONE = re.compile(r"\b(found|such|access|permission|authenticate|authori[sz]e|log(ged)? ?in|sign(ed)? ?in|match)")
_NOT_YET = re.compile(r"\b(pending|await\w*|requir\w+|need\w*|partial\w*|unknown|if|to be)\b")
_GROUPED = re.compile(r"[1-9]\d{0,2}([,. '’_\u00a0\u202f])\d{3}(\1\d{3}){0,5}", re.ASCII)
_DECIMAL = re.compile(r"[+-]?\d{1,40}([.,]\d{1,20})?([eE][+-]?\d\d?)?", re.ASCII)
_WITH_PORT = re.compile(r"\[([^\]]{2,60})\](?::\d{1,5})?|((?:::ffff:)?[\d.]{7,15}):\d{1,5}", re.ASCII)
_OTHER_COUNTRY_NAMES = {"united kingdom": "GB", "south korea": "KR", "north korea": "KP", "czechia": "CZ"}
_OTHER_COUNTRY_NAMES |= {"the netherlands": "NL", "türkiye": "TR", "russian federation": "RU", "usa": "US"}
_FLAGS = dict.fromkeys(("true", "yes", "1"), True) | dict.fromkeys(("false", "no", "0"), False)
NO_VALUE = ("-", "n/a", "na", "null", "none")


def category_code(text: str) -> int:
    """Of several, joined by ';', the first that is known."""
    return next((_CATEGORY_CODES[name] for name in text.lower().split(";") if name in _CATEGORY_CODES), OTHER)


@lru_cache(maxsize=4096)
def is_failure(text: str) -> bool | None:
    """By whole words, so that `bypassed` and `password` are no successes, and `not authorized` is a failure."""
    if text.lower() in NO_VALUE:
        return False
    words = [word.lower() for word in _WORD.findall(text.replace("'", "").replace("’", ""))]
    negations = [index for index, word in enumerate(words) if word in _NEGATIONS]
    if negations and len(words) > 1:
        before, after = " ".join(words[: negations[0]]), " ".join(words[negations[0] + 1 :])
        if _FAILURE.search(before):
            return True
        if after in ("error", "errors", "failure", "failures"):
            return False
        return True if _SUCCESS.search(after) or _NOT_DONE.search(after) else None
    said = " ".join(words)
    if _FAILURE.search(said):
        return True
    return False if _SUCCESS.search(said) and not _NOT_YET.search(said) else None


def flag(text: str) -> bool | None:
    return _FLAGS.get(text.lower())


def whole_number(text: str) -> int | None:
    """Sizes and counts are whole, so 1.234 and 1,234 can only be grouped thousands."""
    if grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped[1], "")
    if not _DECIMAL.fullmatch(text):
        return None
    number = Decimal(text.replace(",", "."))
    return max(-1, min(int(number), 2**62)) if number == int(number) else None


@cache
def _country_codes() -> dict[str, str]:
    table = files("tzdata.zoneinfo").joinpath("iso3166.tab").read_text(encoding="utf-8")
    rows = (line.split("\t") for line in table.splitlines() if not line.startswith("#"))
    return {name.lower().replace("&", "and"): code for code, name in rows} | _OTHER_COUNTRY_NAMES


def country_code(text: str) -> str:
    """Okta writes France and Entra ID writes FR: that must not look like a journey. An unknown name is kept."""
    return text.upper() if len(text) == 2 else _country_codes().get(text.lower(), text)


@lru_cache(maxsize=1 << 16)
def address(text: str) -> str | None:
    """In one spelling, with no port. Placeholders such as LOCAL and host names are not addresses."""
    text = text.partition(",")[0].strip().lower()
    if ported := _WITH_PORT.fullmatch(text):
        text = ported[1] or ported[2]
    try:
        parsed = ipaddress.ip_address(text.partition("%")[0])
    except ValueError:
        return None
    return str(getattr(parsed, "ipv4_mapped", None) or parsed)
