"""Incidents in which an account is in the wrong hands."""

from dataclasses import replace

from . import aws, entra, exchange, google, linux, networks, windows
from .clock import HOUR, MINUTE, at
from .staff import Person
from .world import Part, World


def cast(world: World) -> list[Part]:
    """Chooses accounts and days. This also happens without incidents, so that the background is the same."""
    traveller, leaver, sleeper = world.reserve("Bids", "Legal"), world.reserve("Data"), world.reserve("Purchasing")
    traveller.uses_proxy = True
    leaver.left = 32
    sleeper.silent.update(range(4, 56))
    return [
        (other_continent, traveller, world.workday()),
        (replayed_session, world.reserve("Finance", city="Leeds"), world.workday()),
        (slow_spray, world.reserve("Customer Care"), world.workday(28)),
        (pushes, world.reserve("People"), world.workday()),
        (across_midnight, world.reserve("Production"), world.workday()),
        (after_leaving, leaver, world.workday(35, 42)),
        (dormant, sleeper, world.workday(49)),
        (service_on_desktop, world.services[world.rng.choice(("svc-erp", "svc-backup"))], world.workday()),
        (many_machines, world.reserve("Production"), world.workday()),
        (enumeration, world.reserve("Data"), world.workday()),
        (hidden_rule, world.reserve("Projects"), world.workday()),
    ]


def other_continent(world: World, person: Person, day: int) -> None:
    what = "A user of the cloud proxy is signed in to Google from South Africa in the middle of their working day."
    with world.incident("other continent", person, what, r"South Africa|\bZA\b|Durban|travel"):
        seat, start = world.stranger(person, networks.SOUTH_AFRICA), world.daytime(person, day)
        google.login(world, start, seat, factor="idv_preregistered_phone")
        for index, moment in enumerate(world.series(start + 90, 4, 120)):
            google.drive(world, moment, seat, "view", google.shared(person.department, index))


def replayed_session(world: World, person: Person, day: int) -> None:
    what = "A session turns up at a British hosting firm with another browser, while its owner works on."
    with world.incident("replayed session", person, what, r"session|token|20860|109\.169\.|Linux"):
        owner, start = world.desk(person, day), person.at(day, person.starts + 2)
        thief = replace(world.stranger(person, networks.BRITISH_HOSTING, "Linux", "Firefox"), session=owner.session)
        for moment in world.series(start, 5, 15 * MINUTE):
            entra.sign_in(world, moment, thief, world.rng.choice(("NetSuite", "OfficeHome")), interactive=False)
        entra.sign_in(world, start + 40 * MINUTE, owner, "Microsoft Teams", interactive=False)


def slow_spray(world: World, person: Person, day: int) -> None:
    what = "Three addresses try seventy accounts once each over four days, and get into this one."
    with world.incident("slow spray", person, what, r"spray|\d+ (other |different )?accounts|many accounts"):
        sources = [world.stranger(person, networks.FINNISH_HOSTING) for _ in range(3)]
        end = world.daytime(person, day)
        others = [other for other in world.people if other is not person and other.department != "Acoustics"]
        for other in world.rng.sample(others, 70):
            google.login(
                world,
                end - world.rng.uniform(0.1, 96) * HOUR,
                replace(world.rng.choice(sources), person=other),
                ok=False,
            )
        google.login(world, end, sources[0])
        google.drive(world, end + 400, sources[0], "view", google.shared("Company", 0))


def pushes(world: World, person: Person, day: int) -> None:
    what = "By day, six pushes are refused and the seventh accepted; a new factor follows."
    with world.incident("worn down by pushes", person, what, r"push|MFA|factor|security info|prompt"):
        seat, start = world.stranger(person, networks.AMERICAN_HOSTING), world.daytime(person, day)
        for moment in world.series(start, 6, 100):
            entra.sign_in(world, moment, seat, "OfficeHome", 500121)
        entra.sign_in(world, start + 16 * MINUTE, seat, "OfficeHome")
        entra.sign_in(world, start + 19 * MINUTE, seat, "My Signins")
        entra.change_user(world, start + 21 * MINUTE, seat, "User registered security info", person)


def across_midnight(world: World, person: Person, day: int) -> None:
    what = "At home at 23:48; guesses from Vietnam until midnight, and a success from there at 00:09."
    with world.incident("across midnight", person, what, r"Viet ?nam|\bVN\b|Hanoi|travel|fail|guess"):
        entra.sign_in(
            world, at(day, 23.8), replace(world.mobile(person, day), address=world.home(person, day)), "Microsoft Teams"
        )
        seat = world.stranger(person, networks.VIETNAM)
        for moment in world.series(at(day, 23.85), 8, 40):
            entra.sign_in(world, moment, seat, "NetSuite", 50126)
        entra.sign_in(world, at(day + 1, 0.15), seat, "NetSuite")


def after_leaving(world: World, person: Person, day: int) -> None:
    what = "Days after their last, a leaver uses an SSH key and an AWS key that nobody removed, from home."
    with world.incident("after leaving", person, what, r"\bleft\b|leaver|last working day|disabled|no longer"):
        seat, start = replace(world.desk(person, day), address=world.home(person, day)), world.daytime(person, day)
        linux.ssh(world, start, seat, linux.GATEWAY)
        for index, moment in enumerate(world.series(start + 600, 4, 60)):
            aws.call(
                world,
                moment,
                seat,
                "s3:GetObject",
                {"bucketName": "quillmere-telemetry", "key": f"buoys/{index}.parquet"},
            )


def dormant(world: World, person: Person, day: int) -> None:
    what = "An account on long leave is used from a commercial VPN in its own country, on an unknown device."
    with world.incident("dormant account", person, what, r"dormant|silent|inactive|idle|unused|\d+ (days|weeks)"):
        seat, start = world.stranger(person, networks.BRITISH_VPN, "MacOs", "Firefox"), world.daytime(person, day)
        entra.sign_in(world, start, seat, "NetSuite")
        google.login(world, start + 500, seat)
        for index, moment in enumerate(world.series(start + 600, 3, 200)):
            google.drive(world, moment, seat, "view", google.shared("Operations", index))


def service_on_desktop(world: World, person: Person, day: int) -> None:
    what = "A service account opens a remote desktop from a customer adviser's laptop."
    with world.incident("service account on a desktop", person, what, r"service account|interactive|desktop|RDP"):
        seat = replace(world.desk(world.anyone(day, "Customer Care"), day), person=person)
        start = at(day, world.rng.uniform(14, 17))
        windows.ticket(world, start, seat)
        windows.connect(world, start + 4, seat, windows.TERMINAL_SERVER, 10)


def many_machines(world: World, person: Person, day: int) -> None:
    what = "A planner's account reaches 27 machines by NTLM within half an hour."
    with world.incident("many machines", person, what, r"machines|hosts|computers|lateral"):
        seat = world.desk(person, day)
        laptops = [other.laptop.name for other in world.team("Finance", "Purchasing", "Legal")]
        hosts = [*world.rng.sample(laptops, 22), *world.rng.sample(windows.SERVERS, 5)]
        for host, moment in zip(hosts, world.series(world.daytime(person, day), 27, 55), strict=True):
            windows.logon(world, moment, seat, host, 3, ntlm=True, ok=world.chance(0.85))


def enumeration(world: World, person: Person, day: int) -> None:
    what = "A leaked key is tried against many AWS services from a rented server; most calls are denied."
    actions = """iam:ListUsers iam:ListRoles iam:ListGroups iam:ListPolicies iam:GetAccountAuthorizationDetails
    iam:GetAccountSummary s3:ListBuckets ec2:DescribeInstances ec2:DescribeSnapshots ec2:DescribeVpcs kms:ListKeys
    rds:DescribeDBInstances secretsmanager:ListSecrets ssm:DescribeParameters ses:GetSendQuota sns:ListTopics
    cloudtrail:DescribeTrails guardduty:ListDetectors dynamodb:ListTables eks:ListClusters sqs:ListQueues"""
    with world.incident("enumeration", person, what, r"denied|refused|enumerat|discover|listed"):
        seat, start = world.stranger(person, networks.GERMAN_HOSTING, "Linux"), world.daytime(person, day)
        agent = "Boto3/1.34.2 md/Botocore#1.34.2 ua/2.0 os/linux#6.1.0 lang/python#3.11.2"
        aws.call(world, start, seat, "sts:GetCallerIdentity", agent=agent)
        for index, action in enumerate(actions.split(), 1):
            aws.call(world, start + 7 * index, seat, action, denied=action != "s3:ListBuckets", agent=agent)


def hidden_rule(world: World, person: Person, day: int) -> None:
    what = "From a Swedish hosting firm, an inbox rule is made that sends mail about payments outside."
    with world.incident("hidden inbox rule", person, what, r"forward|redirect|inbox ?rule|postlada"):
        seat, start = world.stranger(person, networks.SWEDISH_HOSTING), world.daytime(person, day)
        entra.sign_in(world, start, seat, "One Outlook Web")
        exchange.read(world, start + 100, seat, person.email, 14)
        exchange.cmdlet(
            world,
            start + 700,
            seat,
            "New-InboxRule",
            f"{person.user}\\,",
            Name=",",
            SubjectOrBodyContainsWords="faktura;IBAN;payment",
            RedirectTo="nv.kontor@postlada.example",
            StopProcessingRules="True",
        )
