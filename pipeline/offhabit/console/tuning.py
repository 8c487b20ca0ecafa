"""The suppression rules and the watch list that were made in the console."""

from dataclasses import dataclass
from datetime import date, datetime
from functools import partial

import msgspec

from offhabit.console import cases, log
from offhabit.console.decisions import Decision, new_id, now
from offhabit.console.refusals import ConflictError, NotFoundError, RefusedError
from offhabit.console.store import Store
from offhabit.messages import Tuning
from offhabit.people.snapshot import Person
from offhabit.schema.alerts import Identity
from offhabit.schema.shortlist import Ground
from offhabit.settings.alerts import Suppression
from offhabit.triage.suppression import is_suppressed, patterns_for


@dataclass
class Origin:
    """All empty for what is in the configuration, and cannot be changed here."""

    by: str
    at: datetime | None
    reason: str


@dataclass
class RuleRow(Origin):
    id: str
    feature: str
    user: str
    team: str
    until: date
    expired: bool


@dataclass
class WatchRow(Origin):
    user: str


@dataclass
class Removed:
    id: str
    user: str
    day: date
    headline: str
    verdict: bool | None


@dataclass
class Preview:
    removed: list[Removed]
    considered: int  # the past alerts of the people whom the rule is for
    unknown: int  # those of them whose reasons' weights were not kept


def _in_force(store: Store, begin: str, end: str) -> list[Decision]:
    """Oldest first. A rule goes by its id, and a watch by its user."""
    latest = {each.value or each.user: each for each in log.decisions(store, "kind IN (?, ?)", begin, end)}
    return [each for each in latest.values() if each.kind == begin and not each.erased]


def current(store: Store) -> Tuning:
    return Tuning(
        [each.rule for each in _in_force(store, "suppress", "unsuppress") if each.rule],
        [each.user for each in _in_force(store, "watch", "unwatch")],
    )


def _logs_day(store: Store) -> date:
    """Rules expire by the logs' own time."""
    start = store.value("SELECT max(start) FROM windows")
    return store.time(now() if start is None else start).date()


def _origin(store: Store, decision: Decision | None) -> Origin:
    if decision is None:
        return Origin("", None, "")
    return Origin(decision.by, store.time(decision.at), store.pseudonyms.text(decision.text, Person(decision.user)))


def _rule_row(store: Store, rule: Suppression, decision: Decision | None) -> RuleRow:
    pseudonyms = store.pseudonyms
    return RuleRow(
        **vars(_origin(store, decision)),
        id=decision.value if decision else "",
        feature=pseudonyms.text(rule.feature),
        user="" if rule.user == "*" else pseudonyms.text(rule.user) if "*" in rule.user else pseudonyms.of(rule.user),
        team=pseudonyms.text(rule.team or ""),
        until=rule.until,
        expired=rule.until < _logs_day(store),
    )


def rules(store: Store) -> list[RuleRow]:
    made = [_rule_row(store, each.rule, each) for each in _in_force(store, "suppress", "unsuppress") if each.rule]
    return [*reversed(made), *(_rule_row(store, rule, None) for rule in store.settings.alerts.suppress)]


def checked(store: Store, until: date, user: str, team: str, feature: str) -> Suppression:
    if "*" in user + team:
        raise RefusedError("that name holds a *, which in a rule would stand for other people too")
    if not user and not team and not feature.strip("*."):
        raise RefusedError("a rule for everyone needs a feature or an activity")
    if until < (day := _logs_day(store)):
        raise RefusedError(f"that rule would have expired already: the logs have reached {day}")
    return Suppression(until=until, user=user or "*", feature=feature, team=team or None)


def _identity(store: Store, alert: str) -> Identity:
    return cases.alerts_where(store, "id = ?", alert)[0].person


def preview(store: Store, rule: Suppression) -> Preview:
    """As if it had always been in force, and alone. Newest first."""
    found = Preview([], 0, 0)
    query = """
        SELECT id, user, day, shown_id, shown_headline, verdict, grounds.body
        FROM alerts LEFT JOIN grounds ON grounds.alert = id LEFT JOIN verdicts ON verdicts.alert = id
        WHERE form IN ('final', 'outline') ORDER BY alerts.start DESC, rank"""
    for identifier, user, day, shown_id, headline, verdict, grounds in store.run(query):
        person = partial(_identity, store, identifier)
        if not patterns_for([rule], user, person, rule.until):
            continue
        found.considered += 1
        if is_suppressed(msgspec.json.decode(grounds or b"[]", type=list[Ground]), [rule.feature]):
            answer = None if verdict is None else bool(verdict)
            found.removed.append(
                Removed(shown_id, store.pseudonyms.of(user), date.fromisoformat(day), headline, answer)
            )
        elif grounds is None:
            found.unknown += 1
    return found


def suppress(store: Store, by: str, rule: Suppression, user: str, reason: str) -> RuleRow:
    return _rule_row(store, rule, log.decide(store, by, "suppress", user=user, value=new_id(), rule=rule, text=reason))


def unsuppress(store: Store, by: str, identifier: str) -> None:
    with store.transaction():
        made = next((each for each in _in_force(store, "suppress", "unsuppress") if each.value == identifier), None)
        if made is None:
            raise NotFoundError("there is no such rule; someone may have ended it")
        log.decide(store, by, "unsuppress", user=made.user, value=identifier, rule=made.rule)


def watch_list(store: Store) -> list[WatchRow]:
    watched: dict[str, Decision | None] = {each.user: each for each in reversed(_in_force(store, "watch", "unwatch"))}
    watched |= dict.fromkeys(user.strip().lower() for user in store.settings.alerts.watch)
    return [WatchRow(**vars(_origin(store, made)), user=store.pseudonyms.of(user)) for user, made in watched.items()]


def watch(store: Store, by: str, user: str, reason: str) -> None:
    with store.transaction():
        if user in current(store).watch:
            raise ConflictError("they are on the watch list already")
        log.decide(store, by, "watch", user=user, text=reason)


def unwatch(store: Store, by: str, shown: str) -> None:
    with store.transaction():
        user = next((user for user in current(store).watch if store.pseudonyms.of(user) == shown), None)
        if user is None:
            raise NotFoundError("they were not put on the watch list here; it may be in the configuration")
        log.decide(store, by, "unwatch", user=user)
