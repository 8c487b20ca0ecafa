"""Harmless things that look like trouble."""

from dataclasses import replace

from . import aws, entra, exchange, google, routine, windows
from .clock import DAYS, HOUR
from .networks import ABROAD, BRITISH_VPN
from .staff import Device
from .world import World

OFFICE_TEAMS = ("Accounts", "Customer Care", "Production", "Firmware", "Cloud", "Marketing")
IPV6_PREFIXES = {2856: "2a00:23c5", 5607: "2a02:c7c", 812: "2607:fea8"}


def arrange(world: World) -> None:
    """Changes people's calendars and belongings, before any day is played."""
    comings_and_goings(world)
    journeys(world)
    belongings(world)
    for person in world.people:
        if person.user not in world.reserved and person.department != "IT" and world.chance(0.5):
            first = world.workday(0, 50)
            person.holidays.update(range(first, first + world.rng.choice((1, 2, 5, 9))))


def comings_and_goings(world: World) -> None:
    for day in (7, 14, 21, 28, 28, 35, 42, 49):
        person = world.reserve(*OFFICE_TEAMS)
        person.joined = day
        world.note("a new hire", person, *range(day, day + 7))
    for day in (11, 18, 25, 39, 46):
        world.reserve(*OFFICE_TEAMS).left = day
    for post in (
        ("Sales", "Bids", "Bid Writer"),
        ("Finance", "Finance", "Accountant"),
        ("Marketing", "Marketing", "Marketing Executive"),
    ):
        person = world.reserve("Customer Care", "Production")
        person.moved = (28, *post)
        world.note("a move to another team", person, *range(28, 40))
    for _ in range(4):
        person = world.reserve(*OFFICE_TEAMS)
        person.holidays.update(range(14))
        world.note("back from a holiday in the first two weeks", person, 14, 15, 16)
    for _ in range(2):
        person = world.reserve(*OFFICE_TEAMS)
        person.silent.update(range(5, 49))
        person.office_days = (0, 1, 2, 3, 4)
        world.note("back at their desk after six weeks", person, 49, 50)


def journeys(world: World) -> None:
    for index in range(22):
        person, first = (
            world.reserve("Accounts", "Field", "Leadership", "Sonar", "Marketing"),
            7 * world.rng.randrange(1, 8) + 1,
        )
        abroad = index < 12
        network, zone = world.rng.choice(ABROAD) if abroad else (person.office.guest_wifi, person.office.zone)
        hotel = network.draw(world.rng)
        person.trips = dict.fromkeys(range(first, first + 3), (hotel, zone))
        if abroad:
            person.silent.update((first - 1, first + 3))  # In the air.
        world.note("three days' work abroad" if abroad else "hotel wifi", person, *range(first - 1, first + 4))


def belongings(world: World) -> None:
    rng = world.rng
    settled = [person for person in world.people if person.joined < 0 and person.left is None and not person.silent]
    for person in rng.sample([person for person in settled if person.home.asn in IPV6_PREFIXES], 10):
        day = world.workday(10, 40)
        person.ipv6 = (
            day,
            f"{IPV6_PREFIXES[person.home.asn]}:{rng.randrange(0x1000, 0x9000):x}:{rng.randrange(1, 255):x}00::/64",
        )
        world.note("IPv6 at home", person, *range(day, DAYS))
    for _ in range(9):
        person, day = world.reserve(*OFFICE_TEAMS), world.workday(8)
        person.new_laptop = (day, replace(person.laptop, name=f"QM-LT{2600 + person.serial}"))
        world.note("a new laptop", person, day, day + 1)
    for _ in range(12):
        person, day = world.reserve(*OFFICE_TEAMS, "Sonar"), world.workday(8)
        handset = rng.choice((("Ios", "Mobile Safari"), ("Android", "Chrome Mobile")))
        person.new_phone = (day, Device(f"{person.phone.name}b", *handset, managed=person.phone.managed))
        world.note("a new phone", person, day, day + 1)


def run(world: World) -> None:
    for story in (new_devices, leavers, sign_in_trouble, applications, keys, busy_days, elsewhere):
        story(world)


def new_devices(world: World) -> None:
    for person in world.people:
        if person.new_laptop:
            day = person.new_laptop[0]
            seat, start = world.desk(person, day), world.daytime(person, day)
            google.login(world, start, seat, factor="google_prompt")
            google.authorize(world, start + 30, seat, "Google Drive for desktop", f"{google.SCOPE}drive")
            for index, moment in enumerate(world.series(start + 60, world.rng.randrange(90, 260), 3)):
                google.drive(
                    world, moment, seat, "download", google.own(person, index), originating_app_id="947318989803"
                )
        if person.new_phone or person.joined > 0:
            day = person.new_phone[0] if person.new_phone else person.joined
            seat, start = world.mobile(person, day), world.daytime(person, day)
            entra.sign_in(world, start, seat, "Microsoft Authenticator App")
            entra.change_user(world, start + 80, seat, "User registered security info", person)
        if person.joined > 0:
            seat, start = world.desk(person, person.joined), world.daytime(person, person.joined)
            google.activity(world, start, seat, "user_accounts", "2sv_change", "2sv_enroll")
            for index, moment in enumerate(world.series(start + 300, 14, 300)):
                google.drive(world, moment, seat, "view" if index % 3 else "download", google.shared("Company", index))


def leavers(world: World) -> None:
    for person in world.people:
        if person.left is None:
            continue
        with world.harmless("a leaver hands over"):
            seat, heir = (
                world.desk(person, person.left),
                f"{person.manager or 'handover'}@{person.email.partition('@')[2]}",
            )
            for index, moment in enumerate(world.series(world.daytime(person, person.left), 8, 90)):
                google.share(world, moment, seat, google.own(person, index), heir, "can_edit")
        with world.harmless("a leaver's phone keeps failing"):
            for day in range(person.left + 1, person.left + 2 + world.count(12)):
                for moment in world.series(person.at(day, 6), 7, 2 * HOUR):
                    entra.sign_in(world, moment, world.mobile(person, day), "Microsoft Teams", 50057, interactive=False)


def sign_in_trouble(world: World) -> None:
    for index in range(46):
        day = world.workday(1)
        person = world.anyone(day)
        seat, start = world.desk(person, day), world.daytime(person, day)
        if index < 30:
            name, code, tries = (
                "expired tokens and prompts",
                world.rng.choice((70043, 70044, 50173, 50074, 50097)),
                world.rng.randint(9, 25),
            )
        elif index < 40:
            name, code, tries = "a forgotten password", 50126, world.rng.randint(3, 7)
        else:
            name, code, tries = "a push refused by mistake", 500121, 1
        with world.harmless(name):
            for moment in world.series(start, tries, 20):
                entra.sign_in(world, moment, seat, "Microsoft Teams", code, interactive=code not in (70043, 50173))
            entra.sign_in(world, start + 35 * tries, seat, "Microsoft Teams")


def applications(world: World) -> None:
    rollout = world.workday(29, 36)
    for person in world.people:
        day = world.workday(rollout, rollout + 4)
        if person.working(day) and world.chance(0.6):
            with world.harmless("the rollout of a new app"):
                seat, moment = world.desk(person, day), world.daytime(person, day)
                entra.consent(world, moment, seat, "Deskwren", "openid profile User.Read Calendars.ReadWrite")
                entra.sign_in(world, moment + 5, seat, "Deskwren")
        day = int(world.rng.triangular(12, 54, 45))
        if day % 7 > 4 or not person.working(day) or person.department == "Acoustics":
            continue
        seat, moment = world.desk(person, day), world.daytime(person, day)
        if world.chance(0.3):
            with world.harmless("a popular app spreads"):
                google.authorize(
                    world,
                    moment,
                    seat,
                    "Minutely Notes",
                    f"{google.SCOPE}calendar.readonly",
                    f"{google.SCOPE}drive.file",
                )
        elif world.chance(0.25):
            with world.harmless("signing in to a website with Google"):
                google.authorize(
                    world,
                    moment,
                    seat,
                    world.rng.choice(("Figma", "Canva", "Miro", "Trainline", "Overleaf", "Eventbrite")),
                )
        elif world.chance(0.25):
            with world.harmless("changing one's own password or phone number"):
                change = world.rng.choice(
                    (("password_change", "password_edit"), ("recovery_info_change", "recovery_phone_edit"))
                )
                google.activity(world, moment, seat, "user_accounts", *change)


def keys(world: World) -> None:
    for person in world.team(*routine.ROLES):
        day = world.workday(0)
        if person.working(day) and world.chance(0.6):
            with world.harmless("rotating one's own key"):
                seat, moment = world.desk(person, day), world.daytime(person, day)
                aws.create_key(world, moment, seat, person.user)
                aws.call(
                    world,
                    moment + 400,
                    seat,
                    "iam:DeleteAccessKey",
                    {"userName": person.user, "accessKeyId": aws.key_id("AKIA", person.user)},
                )
    for _ in range(4):
        day = world.workday(5)
        person = world.anyone(day, "Cloud")
        with world.harmless("a script retries one denied call"):
            for moment in world.series(world.daytime(person, day), 12, 15):
                aws.call(
                    world,
                    moment,
                    world.desk(person, day),
                    "s3:PutObject",
                    {"bucketName": "quillmere-stage", "key": "build.zip"},
                    role="Developer",
                    denied=True,
                )


def busy_days(world: World) -> None:
    for person in world.team("Finance"):
        for day in (25, 28, 53):
            if person.working(day) and world.chance(0.7):
                with world.harmless("closing the month"):
                    seat = world.desk(person, day)
                    for moment in world.series(person.at(day, 15), 10 + world.count(10), 480):
                        windows.access(world, moment, seat, windows.path("Finance", world.rng.randrange(120)))
    for _ in range(4):
        day = world.workday(5)
        person = world.anyone(day, *OFFICE_TEAMS)
        with world.harmless("tidying one's own files"):
            for index, moment in enumerate(world.series(world.daytime(person, day), world.rng.randint(12, 30), 25)):
                google.drive(world, moment, world.desk(person, day), "trash", google.own(person, 60 + index))
    for person in world.team("Sonar", "Projects"):
        day = max(person.holidays, default=DAYS) + 1
        if len(person.holidays) > 4 and day % 7 < 5 and person.working(day):
            with world.harmless("catching up on one's own mail"):
                exchange.read(world, world.daytime(person, day), world.desk(person, day), person.email, 140)


def elsewhere(world: World) -> None:
    for index in range(16):
        day = world.workday(3)
        person = world.anyone(day)
        if day in person.trips:
            continue
        if index < 4 and person.city == "Leeds":
            name, seat = (
                "a privacy VPN on one's own phone",
                replace(world.mobile(person, day), address=BRITISH_VPN.draw(world.rng)),
            )
        elif index < 10:
            name, seat = (
                "one's own laptop on guest wifi",
                replace(world.desk(person, day), address=person.office.guest_wifi.draw(world.rng)),
            )
        else:
            name, seat = (
                "the family's computer at home",
                replace(world.stranger(person, person.office.carrier), address=world.home(person, day)),
            )
        with world.harmless(name):
            entra.sign_in(world, person.at(day, world.rng.uniform(19.5, 21.5)), seat, "BambooHR")
