"""Suppression rules and the watch list."""

from datetime import date
from http import HTTPStatus
from typing import Annotated

from fastapi import APIRouter
from pydantic import StringConstraints

from offhabit.console import tuning
from offhabit.console.refusals import RefusedError
from offhabit.console.service import Console
from offhabit.console.web.access import Analyst, Reader, TheConsole
from offhabit.console.web.shapes import Body, Page, Paging, SomeText, Text, User
from offhabit.settings.alerts import Suppression

router = APIRouter(tags=["tuning"])


class Scope(Body):
    """For one `user`, one `team`, or with neither for everyone."""

    feature: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=300)] = "*"
    user: User | None = None
    team: User | None = None
    until: date


class NewRule(Scope):
    reason: SomeText


class Watching(Body):
    user: User
    reason: Text = ""


def _rule(console: Console, scope: Scope) -> tuple[Suppression, str]:
    """With the real name of the user, if it is about one."""
    if scope.user and scope.team:
        raise RefusedError("a rule is for a person or for a team, not both")
    user = console.population.find(scope.user).user if scope.user else ""
    team = scope.team and console.population.find_team(scope.team)
    return tuning.checked(console.store, scope.until, user, team or "", scope.feature), user


@router.get("/rules")
def list_rules(_: Reader, console: TheConsole, span: Paging) -> Page[tuning.RuleRow]:
    """Those made here, newest first, then those of the configuration."""
    return span.cut(tuning.rules(console.store))


@router.post("/rules/preview")
def preview_rule(_: Reader, console: TheConsole, scope: Scope) -> tuning.Preview:
    """The past alerts that a rule would have removed. Changes nothing."""
    return tuning.preview(console.store, _rule(console, scope)[0])


@router.post("/rules", status_code=HTTPStatus.CREATED)
def add_rule(caller: Analyst, console: TheConsole, wish: NewRule) -> tuning.RuleRow:
    """One for everyone takes an administrator."""
    if not wish.user and not wish.team:
        caller.require("admin")
    rule, user = _rule(console, wish)
    row = tuning.suppress(console.store, caller.name, rule, user, wish.reason)
    console.await_delivery()
    return row


@router.delete("/rules/{id}", status_code=HTTPStatus.NO_CONTENT)
def end_rule(caller: Analyst, console: TheConsole, id: str) -> None:
    tuning.unsuppress(console.store, caller.name, id)
    console.await_delivery()


@router.get("/watch-list")
def list_watched(_: Reader, console: TheConsole, span: Paging) -> Page[tuning.WatchRow]:
    return span.cut(tuning.watch_list(console.store))


@router.post("/watch-list", status_code=HTTPStatus.NO_CONTENT)
def watch(caller: Analyst, console: TheConsole, wish: Watching) -> None:
    tuning.watch(console.store, caller.name, console.population.find(wish.user).user, wish.reason)
    console.await_delivery()


@router.delete("/watch-list/{user:path}", status_code=HTTPStatus.NO_CONTENT)
def unwatch(caller: Analyst, console: TheConsole, user: str) -> None:
    tuning.unwatch(console.store, caller.name, user)
    console.await_delivery()
