"""One exported list of people, from Active Directory, Entra, Okta, Google, Workday or a spreadsheet."""

import logging
import re
import uuid
from dataclasses import dataclass
from typing import Any
from zoneinfo import ZoneInfo

import polars as pl

from offhabit.errors import OffhabitError
from offhabit.people import standing
from offhabit.people.names import fold, plain_name
from offhabit.people.snapshot import Person
from offhabit.people.zones import zone_named
from offhabit.reading import limits
from offhabit.reading.columns import trim_column
from offhabit.reading.sources import DamagedFileError, Source
from offhabit.reading.tables import Header, field_key, whole_table
from offhabit.reading.text import count_lines, decode_text, excerpt
from offhabit.settings.input import DateOrder

log = logging.getLogger(__name__)


def _keys(names: str) -> list[str]:
    return [field_key(name) for name in names.split(", ")]


_MAIL = _keys(
    "email, mail, email address, primary email, work email, email work, primary work email, email primary work"
)
_MAIL += _keys("primary smtp address, business email, work email address")
# The first of these that holds accounts gives the canonical name, and the others give other names.
_ACCOUNTS = _keys("user, username, samaccountname, login, user id, account, uid, userprincipalname, upn") + _MAIL
_ACCOUNTS += _keys("account name, login name, logon name, workday account, on premises samaccountname")
_NUMBERS = _keys("employee id, employee number, worker id, employee no")
_IDS = _keys("id, object id, object guid, object sid, sid, okta id, external directory object id")
_ALIASES = _keys("aliases, alias, other names, proxyaddresses, email aliases, email addresses")
_DETAILS = {
    "name": "name, employee name, display name, full name, preferred name, legal name, worker, person, cn",
    "first": "first name, given name, legal first name",
    "last": "last name, surname, sn, family name, legal last name",
    "role": "role, title, job title, position, employee title, business title, job profile",
    "department": "department, dept, department name, division, cost center, org unit path",
    "team": "team, group, supervisory organization",
    "manager": "manager, supervisor, reports to, manager name, manager display name, workers manager, manager email",
    "timezone": "timezone, tz, zone, time zone name",
    "dn": "dn, distinguished name",
    "class": "object class",
} | {name: f"{name}, {others}" for name, others in standing.COLUMNS.items()}
_PREFIX = re.compile(r"^(profile|user|properties)\.", re.IGNORECASE)  # Okta's
_NOT_ACCOUNTS = frozenset(("group", "contact", "organizationalunit", "container", "computer", "domaindns"))
_OPAQUE = r"^(?:[0-9a-fA-F]{8}(?:-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}|00u\w{17})$"  # Entra's and Okta's ids
_HEX = re.compile(r"X'((?>[0-9a-fA-F]{2})++)'")  # csvde writes so whatever is not ASCII
_COMMON_NAME = re.compile(r"CN=((?>[^,\\]|\\.)++),", re.IGNORECASE)
_ZONE_NAME = re.compile(r"[A-Z][a-z]+/[\w/+-]+")


@dataclass
class Export:
    name: str
    columns: frozenset[str]
    rank: int  # of the column that gives its accounts: the lower, the better they suit as canonical names
    people: list[tuple[int, Person]]  # each with its line. The user keeps its domain, and is empty for no account
    addresses: list[list[str]]  # for each column of accounts, those that are not guests'


def read_export(source: Source, zone: ZoneInfo, order: DateOrder | None) -> Export:
    header, frame = whole_table(_text(source), source.name, _has_accounts, "user")
    found = {_key(name): key for name, key in reversed(list(zip(header.names, header.keys, strict=True)))}

    def cells(key: str) -> pl.Series:
        texts = trim_column(frame[f"={found[key]}"])
        if texts.str.starts_with("X'").any():
            return pl.Series([text and _unhexed(text, key) for text in texts], dtype=pl.String)
        return texts

    def first(names: list[str]) -> pl.Series:
        return next((cells(key) for key in names if key in found), pl.Series(dtype=pl.String).clear(len(frame)))

    accounts = {key: cells(key) for key in _ACCOUNTS if key in found}
    ranked = sorted(accounts, key=lambda key: "user" not in header.names and _is_unsuited(accounts[key]))
    numbers = [cells(key).str.strip_suffix(".0") for key in _NUMBERS if key in found]
    others = [*accounts.values(), *numbers, *(cells(key) for key in _IDS if key in found and not _is_count(cells(key)))]
    table = pl.DataFrame({name: first(_keys(names)) for name, names in _DETAILS.items()}).with_columns(
        line=frame["line"],
        user=pl.coalesce([accounts[key] for key in ranked] or numbers),
        email=first(_MAIL),
        others=pl.concat_list(each.rename(str(index)) for index, each in enumerate(others)),
        aliases=pl.concat_str(
            [pl.lit(""), *(cells(key) for key in _ALIASES if key in found)], separator=";", ignore_nulls=True
        ),
    )
    table = table.filter(
        ~pl.col("class").str.to_lowercase().str.extract(r"(\w+)\W*$").is_in(_NOT_ACCOUNTS).fill_null(False)
    )
    rows = table.to_dicts()
    managers = {fold(row["dn"]): _name(row) for row in rows if row["dn"]}
    people = [
        (row["line"], _person(row, more, managers, source.name))
        for row, more in zip(rows, standing.standings(table, source.name, zone, order), strict=True)
    ]
    if unknown := sorted({row["timezone"] for row in rows if row["timezone"] and not zone_named(row["timezone"])}):
        advice = "Use a name such as Europe/Berlin"
        log.warning(
            "Note: %s has time zones that are not understood, such as '%s'. %s",
            source.name,
            excerpt(unknown[0]),
            advice,
        )
    guests = pl.repeat(False, len(frame), eager=True)
    for texts in accounts.values():
        guests |= texts.str.contains("(?i)#ext#").fill_null(False)
    named = [
        key for key in ("userprincipalname", *ranked[:1], *(key for key in _MAIL if key in accounts)) if key in accounts
    ]
    addresses = [accounts[key].filter(~guests).drop_nulls().to_list() for key in dict.fromkeys(named)]
    return Export(
        source.name, frozenset(found), _ACCOUNTS.index(ranked[0]) if ranked else len(_ACCOUNTS), people, addresses
    )


def _text(source: Source) -> str:
    limit = f"{limits.DIRECTORY_BYTES >> 20} MiB or {limits.DIRECTORY_LINES:,} lines"
    too_large = OffhabitError(f"{source.name} is too large for a directory, which may have {limit}")
    if source.size > limits.DIRECTORY_BYTES:
        raise too_large
    data, lines = bytearray(), 0
    try:
        for block in source.blocks():
            data += block
            lines += count_lines(block)
            if len(data) > limits.DIRECTORY_BYTES or lines > limits.DIRECTORY_LINES:
                raise too_large
    except DamagedFileError as error:
        raise OffhabitError(f"cannot read {source.name}: {error}") from error
    return decode_text(bytes(data))


def _key(name: str) -> str:
    return field_key(_PREFIX.sub("", name)) if name.lower() not in ("user.name", "user.id") else field_key(name)


def _has_accounts(header: Header) -> bool:
    return not set(map(_key, header.names)).isdisjoint((*_ACCOUNTS, *_NUMBERS))


def _mostly(texts: pl.Series, pattern: str) -> bool:
    return 2 * int(texts.str.contains(pattern).sum()) > texts.count()


def _is_unsuited(accounts: pl.Series) -> bool:
    """As canonical names. Okta's reports have people's full names under `User`, and its own ids under `User Id`."""
    return not accounts.count() or _mostly(accounts, r"\s") or _mostly(accounts, _OPAQUE)


def _is_count(texts: pl.Series) -> bool:
    """An `id` that only numbers the rows names nobody."""
    return _mostly(texts, r"^\d{1,7}$")


def _unhexed(text: str, key: str) -> str:
    if not (found := _HEX.fullmatch(text)):
        return text
    data = bytes.fromhex(found[1])
    if key == "objectguid" and len(data) == 16:
        return str(uuid.UUID(bytes_le=data))
    return text if key in _IDS else data.decode(errors="replace")


def _name(row: dict[str, Any]) -> str | None:
    return row["name"] or " ".join(filter(None, (row["first"], row["last"]))) or None


def _person(row: dict[str, Any], more: dict[str, Any], managers: dict[str, str | None], source: str) -> Person:
    zone = row["timezone"] and zone_named(row["timezone"])
    if not zone and _ZONE_NAME.fullmatch(row["timezone"] or ""):  # a slip, since no export writes it
        complaint = f"unknown time zone '{excerpt(row['timezone'])}': use a name such as Europe/Berlin"
        raise OffhabitError(f"{source}, line {row['line']}: {complaint}")
    manager = row["manager"]
    if manager and (common := _COMMON_NAME.match(manager)):
        manager = managers.get(fold(manager)) or re.sub(r"\\(.)", r"\1", common[1])
    user, email = plain_name(row["user"] or ""), row["email"] and plain_name(row["email"])
    listed = (fold(alias).strip("[]{}\"' ").removeprefix("smtp:") for alias in re.split("[;,|\n]", row["aliases"]))
    names = (
        plain_name(name)
        for name in (*listed, *row["others"])
        if name and not name.startswith(("x500:", "sip:", "spo:"))
    )
    return Person(
        user=user,
        name=_name(row),
        email=email,
        aliases=tuple(name for name in dict.fromkeys(names) if name not in (user, email)),
        manager=manager,
        timezone=zone,
        **{key: row[key] for key in ("role", "department", "team")},
        **more,
    )
