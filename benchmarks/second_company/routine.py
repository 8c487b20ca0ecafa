"""What everyone does on an ordinary day."""

from dataclasses import replace

from . import aws, entra, exchange, google, linux, windows
from .clock import DAYS, HOUR
from .networks import GOOGLE, MICROSOFT
from .staff import Person, Seat
from .world import World

APPS = {
    "Engineering": ("Jira", "GitLab"), "IT": ("Azure Portal", "Freshservice"), "Sales": ("Salesforce",),
    "Marketing": ("HubSpot", "Salesforce"), "Service": ("Zendesk", "Salesforce"), "Operations": ("NetSuite",),
    "Finance": ("NetSuite", "Expensify"), "People": ("BambooHR",), "Legal": ("DocuSign",),
    "Leadership": ("Power BI", "DocuSign"), "Acoustics": ("One Outlook Web", "Jira"),
}  # fmt: skip
CUSTOMERS = ("fjordhavn", "tidewatch", "baltic-survey", "keelson", "port-amberley", "saltmarsh-wind", "orcadia")
ROLES = {"Platform": "PlatformAdmin", "Cloud": "Developer", "Data": ""}  # Data engineers use their own keys.
CALLS = {
    "Platform": (
        "ec2:DescribeInstances",
        "eks:DescribeCluster",
        "rds:DescribeDBInstances",
        "iam:ListRoles",
        "s3:ListBuckets",
        "ec2:DescribeSecurityGroups",
        "cloudformation:DescribeStacks",
    ),
    "Cloud": ("logs:DescribeLogStreams", "ecs:DescribeServices", "ecr:GetAuthorizationToken", "ecs:UpdateService"),
    "Data": ("athena:StartQueryExecution", "athena:GetQueryResults", "glue:GetTables"),
}


def run(world: World) -> None:
    for day in range(DAYS):
        for person in world.people:
            if not person.present(day):
                continue
            phone(world, person, day)
            if person.working(day) and day % 7 < 5:
                workday(world, person, day)
            elif person.working(day) and world.chance(0.025):
                with world.harmless("an hour's work at the weekend"):
                    seat, start = world.desk(person, day, off_hours=True), person.at(day, world.rng.uniform(9, 18))
                    entra.sign_in(world, start, seat, APPS[person.post(day)[0]][0])
                    documents(world, seat, day, start, HOUR)


def phone(world: World, person: Person, day: int) -> None:
    app = "Outlook Mobile" if person.department == "Acoustics" else "Microsoft Teams"
    for _ in range(world.count(0.7)):
        entra.sign_in(
            world, person.at(day, world.rng.uniform(6.5, 23)), world.mobile(person, day), app, interactive=False
        )


def workday(world: World, person: Person, day: int) -> None:
    seat, start = world.desk(person, day), person.at(day, person.starts + world.rng.gauss(0, 0.3))
    span = world.rng.uniform(7, 9) * HOUR
    department, team, _ = person.post(day)
    sign_ins(world, seat, APPS[department], start, span)
    if department == "Acoustics":
        mail(world, seat, start, span)
    else:
        documents(world, seat, day, start, span)
    if seat.device.system == "Windows10":
        domain(world, seat, department, start, span)
    if team in ROLES and world.chance(0.9 if team == "Platform" else 0.55):
        cloud(world, seat, team, start + world.rng.uniform(0.1, 0.7) * span)
    if team in linux.HOSTS and world.chance(0.9 if team == "Platform" else 0.35):
        shells(world, seat, team, start + world.rng.uniform(0.1, 0.7) * span)


def sign_ins(world: World, seat: Seat, apps: tuple[str, ...], start: float, span: float) -> None:
    app = world.rng.choice(apps)
    if world.chance(0.12):
        entra.sign_in(world, start + 45, seat, app, world.rng.choice((50126, 50074, 50074, 50140)))
    entra.sign_in(world, start + 60, seat, app)
    for _ in range(world.count(0.6)):
        entra.sign_in(world, start + world.rng.uniform(90, span), seat, "Microsoft Teams", interactive=False)
    if world.chance(0.06):
        with world.harmless("background sign-in from Microsoft's data centre"):
            relayed = replace(seat, address=world.rng.choice(MICROSOFT).draw(world.rng))
            entra.sign_in(
                world, start + world.rng.uniform(90, span), relayed, "Microsoft Teams Services", interactive=False
            )
    if seat.person.department != "Acoustics" and world.chance(0.45):
        if world.chance(0.06):
            google.login(world, start + 100, seat, ok=False)
        google.login(world, start + 120, seat, factor="google_prompt" if world.chance(0.2) else "")


def documents(world: World, seat: Seat, day: int, start: float, span: float) -> None:
    rng, person = world.rng, seat.person
    department = person.post(day)[0]
    if department == "Acoustics":
        return
    for _ in range(world.count(3.2 * person.pace)):
        index = int(rng.expovariate(1 / 25))
        library = rng.choices((department, "Company", rng.choice(("Sales", "Marketing", "Operations"))), (20, 4, 1))[0]
        doc = google.own(person, index) if world.chance(0.35) else google.shared(library, index)
        name = rng.choices(("view", "edit", "download", "create", "trash"), (50, 30, 12, 6, 2))[0]
        via = replace(seat, address=GOOGLE.draw(rng)) if name == "edit" and world.chance(0.08) else seat
        google.drive(world, start + rng.uniform(150, span), via, name, doc)
    moment, doc = start + rng.uniform(150, span), google.own(person, rng.randrange(60))
    if world.chance(0.06):
        google.share(world, moment, seat, doc, world.anyone(day, "Bids", "Finance", person.team).email, "can_edit")
    elif department in ("Sales", "Service", "Legal") and world.chance(0.13):
        with world.harmless("sharing with a customer"):
            google.share(
                world, moment, seat, doc, f"{rng.choice(('survey', 'buying', 'fleet'))}@{rng.choice(CUSTOMERS)}.example"
            )
    elif department == "Marketing" and world.chance(0.25):
        with world.harmless("Marketing makes a public link"):
            google.publish(world, moment, seat, doc)


def mail(world: World, seat: Seat, start: float, span: float) -> None:
    person = seat.person
    for _ in range(1 + world.count(2.5 * person.pace)):
        delegate = person.team == "Projects" and world.chance(0.35)
        owner = world.rng.choice(exchange.SHARED_MAILBOXES) if delegate else person.email
        moment = start + world.rng.uniform(100, span)
        exchange.read(world, moment, seat, owner, 1 + world.count(6))
        if world.chance(0.35):
            exchange.send(world, moment + 200, seat, owner)
    if world.chance(0.015):
        with world.harmless("an inbox rule that files mail"):
            exchange.cmdlet(
                world,
                start + 900,
                seat,
                "New-InboxRule",
                f"{person.user}\\Newsletters",
                Name="Newsletters",
                SubjectContainsWords="newsletter",
                MoveToFolder="Reading",
            )


def domain(world: World, seat: Seat, department: str, start: float, span: float) -> None:
    rng, laptop = world.rng, seat.device.name
    if world.chance(0.04):
        windows.ticket(world, start - 14, seat, ok=False)
        windows.logon(world, start - 13.9, seat, laptop, 2, ok=False)
    windows.logon(world, start, seat, laptop, 11 if seat.lan.startswith("10.90.") else 2)
    windows.ticket(world, start + 20, seat)
    if world.chance(0.3):
        windows.logon(world, start + span * rng.uniform(0.4, 0.6), seat, laptop, 7)
    if world.chance(0.06):
        windows.logon(world, start + rng.uniform(60, span), seat, "QM-PRN01", 3, ntlm=True)
    if department in ("Finance", "Operations") and world.chance(0.25):
        windows.connect(world, start + rng.uniform(60, span / 2), seat, windows.TERMINAL_SERVER, 10)
    if world.chance(0.7 if department in ("Finance", "Operations", "People", "Legal") else 0.25):
        opened = start + rng.uniform(60, span / 2)
        windows.connect(world, opened, seat, windows.FILE_SERVER)
        for moment in world.series(opened + 5, 1 + world.count(2 * seat.person.pace), 900):
            name = windows.path("Company" if world.chance(0.12) else department, int(rng.expovariate(1 / 40)))
            windows.access(world, moment, seat, name, rng.choices(("read", "write", "delete"), (75, 23, 2))[0])


def cloud(world: World, seat: Seat, team: str, start: float) -> None:
    role = ROLES[team]
    if world.chance(0.3):
        aws.console(world, start - 200, seat)
    if role:
        aws.assume(world, start, seat, role)
    for moment in world.series(start + 5, 1 + world.count(4), 300):
        if team == "Data" and world.chance(0.4):
            aws.call(
                world,
                moment,
                seat,
                "s3:GetObject",
                {"bucketName": "quillmere-telemetry", "key": f"buoys/{world.rng.randrange(400)}.parquet"},
            )
        else:
            aws.call(world, moment, seat, world.rng.choice(CALLS[team]), role=role, denied=world.chance(0.02))
    if role and world.chance(0.25):
        secret = f"{'prod' if team == 'Platform' else 'stage'}/{world.rng.choice(('postgres', 'mqtt', 'grafana'))}"
        aws.call(world, start + 400, seat, "secretsmanager:GetSecretValue", {"secretId": secret}, role=role)


def shells(world: World, seat: Seat, team: str, start: float) -> None:
    if seat.lan.startswith("10.90."):
        linux.ssh(world, start - 10, seat, linux.GATEWAY)
    for moment in world.series(start, 1 + world.count(1.5 if team == "Platform" else 0.3), 1200):
        host = world.rng.choice(linux.HOSTS[team])
        linux.ssh(world, moment, seat, host)
        for later in world.series(moment + 30, world.count(1.5 if team == "Platform" else 0.2), 100):
            linux.sudo(world, later, seat, host)
