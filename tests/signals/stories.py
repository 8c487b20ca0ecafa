"""Eight weeks at the invented firm: harmless look-alikes from the start, and incidents from the fifth week."""

from datetime import timedelta

from msgspec.structs import replace

from offhabit.people.snapshot import Person, Snapshot
from offhabit.schema.events import SECOND
from tests.signals.firm import DOMAIN, LAPTOP, OFFICE, START, STRANGER, Firm, time_of, via

DAYS = 56
VPN, VENDOR = via("198.51.100.1", 64503, "Virginia"), via("198.51.100.200", 64504, "Dublin")
TUNNELLED = [f"{short}{number:02}" for short in ("sal", "eng") for number in range(15)]
IPV6 = [f"fin{number:02}" for number in range(10, 20)]
ON_CALL = [f"ops{number:02}" for number in range(8)]
HELP_DESK = [f"it{number:02}" for number in range(8)]
TRIP, HIRED, LAST_DAY = range(36, 39), 42, 25
ABSENT = {
    "mar10": range(14),  # on holiday, with a phone
    "mar11": range(LAST_DAY + 1, DAYS),  # left, and their phone keeps trying
    "mar12": range(LAST_DAY + 1, DAYS),
    "mar13": range(LAST_DAY + 1, DAYS),
    "mar14": range(LAST_DAY + 1, DAYS),
    "mar15": range(12, DAYS),
    "mar16": range(12, 53),  # back at their desk
    "sal19": range(HIRED),
    "sal18": range(HIRED),
    "mar17": range(DAYS),
}


def directories(firm):
    """The first is from before the logs. `mar17` is gone from the second, and `mar14` from the third."""
    people = firm.people | {"svc-sync": Person("svc-sync", kind="service")}
    people |= {user: replace(people[user], left=START + timedelta(LAST_DAY)) for user in ("mar11", "mar12")}
    people["fin00"] = replace(people["fin00"], privileged=True)
    second = {user: person for user, person in people.items() if user != "mar17"}
    third = {user: person for user, person in second.items() if user != "mar14"}
    third["mar13"] = replace(third["mar13"], disabled=True)
    starts = [int(time_of(day).timestamp()) * SECOND for day in (-60, -30, 28)]
    return [
        Snapshot(at, list(each.values()), [DOMAIN], at)
        for at, each in zip(starts, (people, second, third), strict=True)
    ]


def ordinary_life(firm):
    chance = firm.chance
    for day in range(firm.days):
        for user in firm.people:
            present = day not in ABSENT.get(user, ())
            if present and day % 7 < 5:
                firm.workday(user, day, *_where(firm, user, day))
                if chance.random() < 0.3:
                    firm.add(user, day, 12, "auth.refresh", VENDOR, interactive=False)
                    firm.add(user, day, 13, "file.edit", src_ip=VENDOR["src_ip"], country="IE")
                if user in TUNNELLED and chance.random() < 0.5:
                    firm.add(user, day, 10, "auth.login", VPN, firm.laptop(user, day), interactive=True)
            if user == "mar11" and not present:
                for _ in range(6):
                    firm.refresh(user, day, outcome="failure", failure_reason="disabled")
            elif (present or user == "mar10") and chance.random() < 0.7:
                firm.refresh(user, day)
        firm.add("svc-sync", day, 2, "auth.login", OFFICE, user_agent="python-requests/2.32", interactive=False)
        firm.add("svc-sync", day, 2.1, "file.open", OFFICE, resource="/shares/IT/list.csv")
        if day % 7 < 5:
            _chores(firm, day)


def _where(firm, user, day):
    if user == "sal16" and day in TRIP:
        return via("203.0.113.20", 64510, "Tokyo"), -7.0
    if user in IPV6 and day >= 28:
        return (via(f"2001:db8:{IPV6.index(user)}:1:{day:x}::{firm.chance.randrange(9999)}", 64501),)
    return ()


def _chores(firm, day):
    chance, everyone = firm.chance, list(firm.people)

    def at_desk(user, activity, **fields):
        firm.add(user, day, 9.5 + 6 * chance.random(), activity, OFFICE, firm.laptop(user, day), **fields)

    for user in chance.sample(HELP_DESK, 4):
        at_desk(user, "admin.reset factors", meaning="factor_removed", target_user=chance.choice(everyone[:100]))
        at_desk(user, "admin.add to group", target_user=chance.choice(everyone[:100]), granted="newsletter")
    at_desk(f"mar0{chance.randrange(8)}", "file.link", meaning="made_public", resource=firm.document("Marketing"))
    at_desk(f"eng{chance.randrange(20):02}", "admin.new key", meaning="credential_made")
    if day >= 14:
        at_desk(everyone[day], "cloud.consent", meaning="consent", app="Agenda", granted="openid Calendars.Read")
    if day % 7 == 2:
        user = ON_CALL[day // 7]
        context = firm.home(user), firm.laptop(user, day)
        firm.add(user, day, 2.5, "auth.login", *context, interactive=True)
        for step in range(4):
            firm.add(user, day, 2.6 + step / 3, "file.open", *context, resource=firm.document("Operations"))


def harmless_days(firm):
    for number, (user, reason) in enumerate([("fin01", "expired"), ("fin02", "prompt"), ("fin03", "throttled")]):
        for attempt in range(9 + 8 * number):
            firm.fail(user, 30, 7.7 + attempt / 100, reason, OFFICE, firm.laptop(user, 30))
    for number in range(200):
        context = OFFICE, {"user_agent": "Microsoft SkyDriveSync 26.1", "device_id": "new-laptop", "managed": True}
        resource = f"/shares/Finance/{number}.docx"
        firm.add(
            "fin04", 31, 10 + number / 200, "file.sync", *context, meaning="synced", resource=resource, bytes=900_000
        )


def incidents(firm):
    """Returns each one's name, user and day, and what one of its first three reasons must say."""
    stranger, usual = {"user_agent": STRANGER}, {"user_agent": LAPTOP.format(141)}

    def at_desk(user, day, activity, **fields):
        firm.add(user, day, 11, activity, OFFICE, firm.laptop(user, day), **fields)

    at_desk("sal00", 29, "auth.login")
    firm.add("sal00", 29, 11.2, "auth.login", VPN, usual)
    firm.add("sal00", 29, 11.5, "auth.login", via("203.0.113.50", 64511, "Perth"), usual)

    firm.add("fin05", 30, 12, "auth.refresh", via("198.18.0.5", 64512), session="fin05-30", user_agent="axios/1.7")

    targets = [user for user in firm.people if user.startswith(("eng", "ops", "it"))]
    for number, user in enumerate(targets[:30]):
        firm.fail(user, 31, 13 + number / 60, "password", via(f"198.19.1.{number % 3}", 64513))
    firm.add("sal15", 31, 13.6, "auth.login", via("198.19.1.1", 64513))
    for number, user in enumerate(targets[30:54]):
        firm.fail(user, 28 + number // 3, 14, "password", via(f"100.120.2.{number % 3}", 64514))
    firm.add("sal17", 37, 14, "auth.login", via("100.120.2.2", 64514))

    for user, hour, source in [("fin06", 14, via("100.121.0.1", 64515)), ("fin07", 22, via("100.122.0.1", 64516))]:
        for push in range(4):
            firm.fail(user, 32, hour + push / 30, "factor", source, usual)
        firm.add(user, 32, hour + 0.2, "auth.login", source, usual)
        firm.add(user, 32, hour + 0.3, "admin.enrol", source, usual, meaning="factor_added")

    firm.add("fin08", 35, 23.83, "auth.login", firm.home("fin08"), usual)
    firm.add("fin08", 36, 0.17, "auth.login", via("100.123.0.1", 64517, "Recife"), usual)
    for attempt in range(12):
        firm.fail("fin09", 37, 23.8 + attempt / 70, "password", via("100.124.0.1", 64518))
    firm.add("fin09", 38, 0.05, "auth.login", via("100.124.0.1", 64518))

    for _ in range(2):
        at_desk("ops10", 38, "email.access", meaning="mailbox_read", target_user="fin00", count=400)
    at_desk("fin00", 39, "admin.new rule", meaning="mail_forwarded", destination="archive@mailbox.example")
    at_desk("eng15", 39, "cloud.StopLogging", meaning="logging_off")
    at_desk(
        "it00", 42, "privilege.grant", meaning="privilege_granted", target_user="it00", granted="Super administrator"
    )
    at_desk("eng16", 42, "admin.new key", meaning="credential_made", target_user="eng00")
    at_desk("ops11", 43, "cloud.consent", meaning="consent", app="Doc Viewer", granted="Mail.ReadWrite Files.Read.All")
    at_desk("ops12", 43, "file.link", meaning="made_public", resource="/shares/Operations/1.docx")
    at_desk("ops13", 44, "cloud.get secret", meaning="secret_read", details="prod/db")
    for number in range(150):
        at_desk("ops14", 44, "file.purge", meaning="deleted", resource=f"/shares/Operations/{number}.docx")
    for number in range(60):
        at_desk("ops15", 45, f"cloud.List{number % 20}", meaning="listed", outcome="failure", failure_reason="denied")
    for number in range(14):
        at_desk("ops16", 46, "auth.login", host=f"srv-{number}", src_host="jump")

    for user, day in [("mar12", 29), ("mar13", 30), ("mar14", 35), ("mar17", 36)]:
        firm.add(user, day, 15, "auth.login", firm.home(user), usual)
    firm.add("mar15", 53, 12, "auth.login", via("100.125.0.1", 64519), stranger)
    firm.add("svc-sync", 46, 14, "auth.login", firm.home("it09"), usual, interactive=True)
    for number in range(300):
        at_desk("sal19", HIRED + 3, "file.download", resource=f"/shares/Sales/{number}.docx")
    for _ in range(8):
        at_desk("ops17", 49, "file.open", resource=firm.document("Finance"))

    return [
        ("another continent, with the VPN in between", "sal00", 29, "faster than a plane"),
        ("a stolen session", "fin05", 30, "session was used from another network"),
        ("a quick spray", "sal15", 31, "tried 30 accounts"),
        ("a slow spray", "sal17", 37, "tried 24 accounts"),
        ("refused pushes by day", "fin06", 32, "refused 4 times, then accepted"),
        ("refused pushes by night", "fin07", 32, "refused 4 times, then accepted"),
        ("a journey over midnight", "fin08", 36, r"\(DE\) to \(100.123.0.1, BR\) in 20 minutes"),
        ("guesses over midnight", "fin09", 38, "12 failed sign-ins"),
        ("someone else's mailbox", "ops10", 38, "mailbox, that of fin00.* 800 times"),
        ("forwarding", "fin00", 39, "to archive@mailbox.example, outside the company.*nobody in Finance has done that"),
        ("logging off", "eng15", 39, "audit logging"),
        ("a privilege for oneself", "it00", 42, "Super administrator to their own account"),
        ("a key for someone else", "eng16", 42, "credential for eng00"),
        ("consent", "ops11", 43, "Doc Viewer, with Mail.ReadWrite"),
        ("a public link", "ops12", 43, "making it public"),
        ("a secret", "ops13", 44, r"Read a secret \(prod/db\)"),
        ("mass deletion", "ops14", 44, "Deleted 150 items"),
        ("enumeration", "ops15", 45, "denied access 60 times|Enumerated"),
        ("many machines", "ops16", 46, "14 machines"),
        ("after the last working day", "mar12", 29, "left on 30 Jan 2026"),
        ("disabled", "mar13", 30, "disabled"),
        ("gone from the directory", "mar14", 35, "left the directory"),
        ("gone before the first log", "mar17", 36, "left the directory"),
        ("a dormant account", "mar15", 53, r"after 4\d days of silence"),
        ("a service account in a browser", "svc-sync", 46, "service account.*Chrome"),
        ("a newcomer's fourth day", "sal19", HIRED + 3, r"Downloaded 30\d files"),
        ("another department's files", "ops17", 49, "other departments' folders"),
    ]


def whole_firm():
    firm = Firm(DAYS)
    ordinary_life(firm)
    harmless_days(firm)
    return firm, incidents(firm)
