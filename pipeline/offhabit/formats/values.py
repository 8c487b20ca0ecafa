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
_FAILURE = re.compile(
    r"fail|den(y|ied)|error|block|reject|refus|invalid|unsuccess|unauthori|forbid|^(false|no|[45]\d\d)$"
)
_SUCCESS = re.compile(r"succe|allow|accept|grant|permit|pass|complete|^(ok|true|yes|[123]\d\d|unknown|-)$")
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


def is_failure(text: str) -> bool | None:
    text = text.lower()
    return True if _FAILURE.search(text) else False if _SUCCESS.search(text) else None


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
