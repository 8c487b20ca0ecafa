"""Turns a window's cells into feature vectors, against all that a shard has learned of its users."""

from collections.abc import Mapping

import msgspec
import numpy as np
import polars as pl

from offhabit import codec
from offhabit.arrays import Array, Flags, Floats, Ints, grown
from offhabit.detectors.protocol import Window
from offhabit.features.activity import Activities, measure_odd_hours, outside_hours, own_hours
from offhabit.features.adoption import Adoption
from offhabit.features.catalogue import Feature
from offhabit.features.cells import Cells
from offhabit.features.context import Context
from offhabit.features.diary import Diary
from offhabit.features.history import History
from offhabit.features.local_time import Week, hour_of, local_times, weekday_of
from offhabit.features.mail import HomeDomains, Mail, domain_hashes
from offhabit.features.memory import Memory
from offhabit.features.novelty import Novelty
from offhabit.features.open_window import OpenWindow
from offhabit.features.peers import usual_ranges
from offhabit.features.roster import NEVER, Roster, Seats
from offhabit.features.runs import group
from offhabit.features.sign_ins import AUTH, measure_guessing, measure_travel
from offhabit.features.staff import Postings, Staff, StaffIndex
from offhabit.features.surprise import judge
from offhabit.features.tally import Tally, Totals
from offhabit.features.temperament import Temperament
from offhabit.features.vocabulary import Vocabulary
from offhabit.hashing import hash_strings
from offhabit.people.snapshot import Person, Snapshot
from offhabit.schema.events import CATEGORIES, DAY
from offhabit.settings import Settings

_DORMANT_AFTER = 60 * DAY
_USED_TO_REST_DAYS = 1.5
_WORTH_EVIDENCE = 1.0
_NOVELTIES, _STRANGER_FOR = ("new", "rare", "odd_hour"), 2


class Census(msgspec.Struct, frozen=True):
    known: int
    warming: int
    evicted: int
    turned_away: int


class Recent(msgspec.Struct, frozen=True):
    """One user's last active windows, oldest first, beside their habits."""

    starts: Ints
    features: list[Feature]
    observed: Floats
    expected: Floats
    recent_hours: Ints
    hours: Floats
    usual_hours: Floats
    ready: bool
    person: Person | None


class _Learned(msgspec.Struct):
    """Each field is stored as a part of its own."""

    features: list[Feature] = []
    roster: Roster = msgspec.field(default_factory=Roster)
    staff: Staff = msgspec.field(default_factory=Staff)
    home: HomeDomains = msgspec.field(default_factory=HomeDomains)
    week: Week = msgspec.field(default_factory=Week)
    adoption: Adoption = msgspec.field(default_factory=Adoption)
    temperament: Temperament = msgspec.field(default_factory=Temperament)
    memory: Memory = msgspec.field(default_factory=Memory)
    diary: Diary = msgspec.field(default_factory=Diary)
    history: History = msgspec.field(default_factory=History)


class Profiles:
    def __init__(self, settings: Settings):
        self._settings = settings
        self._learned = _Learned()
        self._parts: dict[str, bytes] | None = None
        self._indexed: tuple[Snapshot | None, StaffIndex, Array] | None = None

    def knows(self, users: Array) -> Flags:
        """Whether each of these hashes is of a user with a model."""
        return self._learned.roster.slots_of(users) >= 0

    def describe(self, window: OpenWindow, directory: Snapshot | None, *, learn: bool) -> tuple[Window, Context]:
        learned, settings = self._learned, self._settings.features
        staff, home = self._index(directory, window.start, keep=learn)
        cells, row, users, seats, turned_away = self._seat(window.cells(), staff, window.start)
        postings = staff.of(users, window.start)
        local = local_times(cells.numbers("time"), postings.zone[row], staff.zones)
        hour, weekday, count = hour_of(local), weekday_of(local), cells.numbers("count")
        rest_days = learned.week.rest_days(window.start)
        resting = rest_days[weekday]

        tally = Tally(Vocabulary(learned.features), row, cells.numbers("category"))
        activities = Activities(cells, row)
        activities.measure(tally, "count", np.arange(len(cells)))
        late = outside_hours(np.arange(24), settings.work_starts, settings.work_ends)
        presence = seats.read(learned.diary.presence)
        activities.measure(tally, "off_hours", np.flatnonzero(late[hour] & ~own_hours(presence)[row, hour]))
        unwonted = np.flatnonzero(resting & (seats.read(learned.diary.weekdays) @ rest_days < _USED_TO_REST_DAYS)[row])
        tally.add(Feature("rest_day"), unwonted, count[unwonted])
        measure_odd_hours(tally, row, hour, presence, ~late)
        sized = np.flatnonzero(cells.numbers("bytes"))
        tally.add_by_category("bytes", sized, cells.numbers("bytes")[sized])
        mail = Mail(cells, row)
        inferred = learned.home if len(home) else learned.home.with_votes(mail.domain_votes())
        mail.measure(tally, home if len(home) else inferred.likely())
        novelty = Novelty(learned.memory, seats, cells, row, mail.recipients)
        novelty.measure(tally)
        measure_guessing(tally, cells, row)
        measure_travel(tally, cells, row)
        returned = _measure_returns(tally, cells, row, seats, postings, window.start)

        features, totals = tally.vocabulary.features, tally.totals(len(users))
        observed = totals.values
        novelty.fill_mixes(observed, features)
        # To a newcomer everything is new, which must not become their precedent.
        novelties = np.array([feature.measure in _NOVELTIES for feature in features], bool)
        observed[np.ix_(seats.windows < _STRANGER_FOR, novelties)] = 0
        categories = _by_user(row, cells.numbers("category"), len(users), len(CATEGORIES)) > 0
        adoption = learned.adoption.after(categories.sum(axis=0), len(users))
        judgement = judge(
            learned.history,
            learned.temperament,
            seats,
            observed,
            features,
            postings.peer_group,
            adoption.ages(features),
        )
        ready = (seats.windows >= settings.warm_up) | returned
        hours = _by_user(row, hour, len(users), 24, count)
        context = Context(
            users=users,
            features=features,
            observed=observed.astype(np.float32),
            expected=judgement.expected,
            surprise=judgement.surprise,
            peer_group=postings.peer_group,
            peer_kind=staff.peer_kinds,
            peer_usual=self._peer_usual(staff, len(features)),
            hours=hours.astype(np.float32),
            usual_hours=seats.read(learned.diary.volume),
            recent_starts=seats.read(learned.diary.starts),
            recent_hours=seats.read(learned.diary.hours),
            people=postings.people,
            evidence=_evidence(cells, totals, (judgement.surprise >= _WORTH_EVIDENCE) & ready[:, None]),
        )
        described = Window(
            start=window.start,
            end=window.end,
            users=users,
            slots=seats.slots,
            fresh=seats.fresh,
            ready=ready,
            features=[feature.name for feature in features],
            families=tally.vocabulary.families(),
            observed=context.observed,
            expected=context.expected,
            surprise=context.surprise,
            groups=postings.groups,
            rest_day=bool(2 * resting.sum() > len(resting)),
        )
        if learn:
            self._parts = None
            learned.features, learned.home, learned.adoption = features, inferred, adoption
            learned.temperament = judgement.temperament
            learned.memory.forget(learned.roster.displaced(seats))
            novelty.learn()
            weekdays = _by_user(row, weekday, len(users), 7) > 0
            learned.week.learn(weekdays.sum(axis=0), window.start)
            learned.diary.learn(seats, window.start, hours, weekdays)
            learned.history.learn(seats, observed, judgement.limit)
            learned.roster.seat(seats, window.start)
            learned.roster.turned_away += window.turned_away + turned_away
            learned.memory.forget(learned.roster.expire(window.start, settings))
        return described, context

    def _index(self, directory: Snapshot | None, now: int, *, keep: bool) -> tuple[StaffIndex, Array]:
        """The directory as arrays, and the home domains that are known without looking at mail."""
        if self._indexed and self._indexed[0] is directory:
            return self._indexed[1:]
        staff = self._learned.staff.updated(directory, now) if directory else self._learned.staff
        home = [*self._settings.input.home_domains, *(directory.domains if directory else ())]
        # A Windows domain's short name is no mail domain.
        indexed = StaffIndex(staff, self._settings.timezone), domain_hashes([name for name in home if "." in name])
        if keep:
            self._learned.staff, self._indexed = staff, (directory, *indexed)
        return indexed

    def _seat(self, cells: Cells, staff: StaffIndex, now: int) -> tuple[Cells, Ints, list[str], Seats, int]:
        """The cells of the users who get a row, each cell's row, those users, and how many found no room."""
        first, user = group(cells.hashes["user"])
        names = cells.frame["user"].gather(first)
        order = names.arg_sort().to_numpy()
        users, row = names.gather(order).to_list(), np.argsort(order)[user]
        # Anyone can type a name at a prompt: only the directory, or something more than that, makes it a user.
        typed = cells.numbers("claimed") | (cells.numbers("failed") & (cells.numbers("category") == AUTH))
        real = np.bincount(row, ~typed, len(users)) > 0
        if not real.all():
            real |= staff.of(users, now).listed
        seats = self._learned.roster.plan(cells.hashes["user"][first[order]], real, self._settings.features)
        if not seats.admitted.all():
            kept = np.flatnonzero(seats.admitted[row])
            cells, row = cells.take(kept), (np.cumsum(seats.admitted) - 1)[row[kept]]
            users = [users[number] for number in np.flatnonzero(seats.admitted)]
        return cells, row, users, seats, int(np.count_nonzero(real & ~seats.admitted))

    def _peer_usual(self, staff: StaffIndex, width: int) -> Floats:
        roster = self._learned.roster
        slots = np.flatnonzero(roster.windows)
        usual = grown(self._learned.history.mean[slots], 0, width)
        return usual_ranges(usual, staff.peer_groups(roster.hashes[slots]), len(staff.peer_kinds))

    def census(self) -> Census:
        roster = self._learned.roster
        known = roster.windows[roster.windows > 0]
        warming = int(np.count_nonzero(known < self._settings.features.warm_up))
        return Census(len(known), warming, roster.evicted, roster.turned_away)

    def recent(self, user: str) -> Recent | None:
        learned, diary = self._learned, self._learned.diary
        slot = int(learned.roster.slots_of(hash_strings(pl.Series([user])))[0])
        if slot < 0:
            return None
        order = np.argsort(diary.starts[slot])
        order = order[diary.starts[slot, order] != 0]
        return Recent(
            starts=diary.starts[slot, order],
            features=learned.features,
            observed=learned.history.latest(slot, int(learned.roster.windows[slot]), len(order)),
            expected=learned.history.mean[slot],
            recent_hours=diary.hours[slot, order],
            hours=diary.hours[slot, order[-1]].astype(float),
            usual_hours=diary.volume[slot],
            ready=bool(learned.roster.windows[slot] >= self._settings.features.warm_up),
            person=next((person for person in learned.staff.people if person.user == user), None),
        )

    def snapshot(self) -> dict[str, bytes]:
        if self._parts is None:
            self._parts = {name: codec.encode(part) for name, part in msgspec.structs.asdict(self._learned).items()}
        return self._parts

    def restore(self, parts: Mapping[str, bytes]) -> None:
        fields = msgspec.structs.fields(_Learned)
        self._learned = _Learned(*(codec.decode(parts[field.name], field.type) for field in fields))
        self._parts = self._indexed = None


def _by_user(row: Ints, codes: Ints, users: int, width: int, amounts: Array | None = None) -> Array:
    return np.bincount(row * width + codes, amounts, users * width).reshape(users, width)


def _measure_returns(tally: Tally, cells: Cells, row: Ints, seats: Seats, postings: Postings, now: int) -> Flags:
    """Accounts that should be silent and are not. Returns them: they need no warm-up."""
    succeeded = np.flatnonzero(~cells.numbers("failed"))
    departed = succeeded[postings.departed[row[succeeded]]]
    tally.add(Feature("departed"), departed, cells.numbers("count")[departed])
    dormant = (seats.last_seen != NEVER) & (seats.last_seen <= now - _DORMANT_AFTER)
    woken = succeeded[dormant[row[succeeded]]]
    woken = woken[group(row[woken])[0]]
    tally.add(Feature("dormant"), woken, (now - seats.last_seen[row[woken]]) // DAY)
    return np.bincount(row[np.concatenate([departed, woken])], minlength=len(dormant)) > 0


def _evidence(cells: Cells, totals: Totals, wanted: Flags) -> pl.DataFrame:
    chosen, rows, columns = totals.evidence(wanted)
    places = [pl.Series("row", rows.astype(np.int32)), pl.Series("column", columns.astype(np.int32))]
    return pl.DataFrame([*(column for column in cells.frame[chosen] if column.name != "folded"), *places])
