"""Incidents in which something grave is done, mostly from the person's usual seat."""

from . import aws, entra, exchange, google, windows
from .clock import MINUTE
from .staff import Person, Seat
from .world import Part, World


def cast(world: World) -> list[Part]:
    """Chooses accounts and days. This also happens without incidents, so that the background is the same."""
    newcomer, resigned = world.reserve("Accounts"), world.reserve("Customer Care")
    newcomer.joined = world.rng.choice((28, 35, 42))
    resigned.left = 46
    stories = (
        (covered_tracks, "Help Desk"), (own_role, "Help Desk"), (key_for_another, "Cloud"), (forwarding, "Finance"),
        (consent, "Leadership"), (open_snapshot, "Data"), (secrets, "Cloud"), (another_mailbox, "Sonar"),
        (another_department, "Purchasing"), (usb_stick, "Sonar"), (factor_removed, "People"),
    )  # fmt: skip
    parts: list[Part] = [(story, world.reserve(team), world.workday()) for story, team in stories]
    return [*parts, (fourth_day, newcomer, newcomer.joined + 3), (mass_deletion, resigned, world.workday(43, 45))]


def as_usual(world: World, person: Person, day: int) -> tuple[float, Seat]:
    return world.daytime(person, day), world.desk(person, day)


def covered_tracks(world: World, person: Person, day: int) -> None:
    what = "A technician turns off file auditing on the file server and clears its Security log."
    with world.incident("covered tracks", person, what, r"clear|audit(ing| policy)|logging"):
        start, seat = as_usual(world, person, day)
        windows.connect(world, start, seat, windows.FILE_SERVER, 10)
        windows.audit_policy(world, start + 3 * MINUTE, seat, windows.FILE_SERVER, on=False)
        windows.event(world, start + 25 * MINUTE, seat, windows.FILE_SERVER, 1102, windows.subject(seat))


def own_role(world: World, person: Person, day: int) -> None:
    what = "A technician, who adds others to groups daily, makes themselves a top administrator."
    with world.incident(
        "privilege for oneself", person, what, r"Domain Admins|Global Administrator|self|selves|privilege"
    ):
        start, seat = as_usual(world, person, day)
        if world.seed % 2:
            windows.membership(world, start, seat, person, "Domain Admins")
        else:
            entra.add_member(world, start, seat, person, "Role", "Global Administrator")


def key_for_another(world: World, person: Person, day: int) -> None:
    what = "A developer makes an access key for a site reliability engineer."
    with world.incident("key for someone else", person, what, r"access ?key|\bkey\b|credential"):
        start, seat = as_usual(world, person, day)
        aws.assume(world, start, seat, "Developer")
        aws.create_key(world, start + 140, seat, world.anyone(day, "Platform").user, "Developer")


def forwarding(world: World, person: Person, day: int) -> None:
    what = "An accountant's mail is forwarded to a private address."
    with world.incident("mail forwarded outside", person, what, r"forward|pigeonpost"):
        google.forward(world, *as_usual(world, person, day), f"{person.login[:5]}.home@pigeonpost.example")


def consent(world: World, person: Person, day: int) -> None:
    what = "A director lets an app that nobody else uses read all their mail and files."
    with world.incident("consent to an unknown app", person, what, r"consent|authori[sz]|scope|Sealmark"):
        google.authorize(
            world, *as_usual(world, person, day), "Sealmark Viewer", "https://mail.google.com/", f"{google.SCOPE}drive"
        )


def open_snapshot(world: World, person: Person, day: int) -> None:
    what = "A data engineer makes a database snapshot public."
    with world.incident("snapshot made public", person, what, r"public|snapshot"):
        request = {"dBSnapshotIdentifier": "customers-weekly", "attributeName": "restore", "valuesToAdd": ["all"]}
        aws.call(world, *as_usual(world, person, day), "rds:ModifyDBSnapshotAttribute", request)


def secrets(world: World, person: Person, day: int) -> None:
    what = "A developer, whose team reads only staging secrets, reads eleven of production."
    names = "postgres mqtt grafana registry billing signing-key smtp licence-server erp-link vpn-psk backup"
    with world.incident("secrets read", person, what, r"secret"):
        start, seat = as_usual(world, person, day)
        aws.assume(world, start, seat, "Developer")
        aws.call(world, start + 20, seat, "secretsmanager:ListSecrets", role="Developer")
        for index, name in enumerate(names.split()):
            aws.call(
                world,
                start + 60 + 9 * index,
                seat,
                "secretsmanager:GetSecretValue",
                {"secretId": f"prod/{name}"},
                role="Developer",
            )


def another_mailbox(world: World, person: Person, day: int) -> None:
    what = "Two records stand for 800 messages read in a colleague's mailbox."
    with world.incident("someone else's mailbox", person, what, r"mailbox|MailItemsAccessed"):
        start, seat = as_usual(world, person, day)
        owner = world.anyone(day, "Projects").email
        for moment in world.series(start, 2, 10 * MINUTE):
            exchange.read(world, moment, seat, owner, 400)


def another_department(world: World, person: Person, day: int) -> None:
    what = "A buyer reads six files in the People department's share."
    with world.incident(
        "another department's files",
        person,
        what,
        r"\\People|(?-i:People)|another department|Pay review|Appraisal|Offer letter",
    ):
        start, seat = as_usual(world, person, day)
        windows.connect(world, start, seat, windows.FILE_SERVER)
        for moment in world.series(start + 20, 6, 6 * MINUTE):
            windows.access(world, moment, seat, windows.path("People", world.rng.randrange(60)))


def usb_stick(world: World, person: Person, day: int) -> None:
    what = "The company's first USB stick takes 80 recordings, about 20 GB. Windows logs no sizes."
    with world.incident("first USB stick", person, what, r"USB|removable|external (device|drive)"):
        start, seat = as_usual(world, person, day)
        stick = {
            "DeviceId": "USBSTOR\\Disk&Ven_Generic&Prod_Flash_Disk&Rev_8.07\\5C1E90A7&0",
            "DeviceDescription": "Generic Flash Disk USB Device",
            "ClassName": "DiskDrive",
        }
        windows.event(
            world,
            start,
            seat,
            seat.device.name,
            6416,
            windows.SYSTEM | {"SubjectUserName": f"{seat.device.name}$"} | stick,
        )
        for index, moment in enumerate(world.series(start + 60, 80, 12)):
            windows.access(
                world,
                moment,
                seat,
                f"\\Device\\HarddiskVolume7\\trials\\array-{index:03}.wav",
                "write",
                windows.REMOVABLE_STORAGE,
            )


def factor_removed(world: World, person: Person, day: int) -> None:
    what = "A people partner with leftover rights removes a director's second step and resets their password."
    with world.incident(
        "someone else's factor removed", person, what, r"factor|2SV|(2|two).step|MFA|strong.auth|password"
    ):
        start, seat = as_usual(world, person, day)
        director = world.anyone(day, "Leadership")
        google.admin(world, start, seat, "TURN_OFF_2_STEP_VERIFICATION", director)
        google.admin(world, start + 70, seat, "CHANGE_PASSWORD", director)


def fourth_day(world: World, person: Person, day: int) -> None:
    what = "A new account manager downloads 300 of Sales' files on their fourth day."
    with world.incident("newcomer's downloads", person, what, r"download"):
        start, seat = as_usual(world, person, day)
        for index, moment in enumerate(world.series(start, 300, 11)):
            google.drive(world, moment, seat, "download", google.shared("Sales", index))


def mass_deletion(world: World, person: Person, day: int) -> None:
    what = "In their last week, an adviser deletes 170 files from their department's shared drive."
    with world.incident("mass deletion", person, what, r"delet|trash"):
        start, seat = as_usual(world, person, day)
        for index, moment in enumerate(world.series(start, 170, 4)):
            google.drive(world, moment, seat, "trash", google.shared("Service", index))
            google.drive(world, moment + 15 * MINUTE, seat, "delete", google.shared("Service", index))
