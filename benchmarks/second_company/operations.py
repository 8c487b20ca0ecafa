"""Harmless work of administrators and service accounts, and the internet's noise."""

from dataclasses import replace

from . import aws, entra, exchange, google, linux, routine, windows
from .clock import DAYS, WORKDAYS, at
from .networks import AMERICAN_HOSTING, AWS_GATEWAY, CHINA, GERMAN_HOSTING, VIETNAM
from .staff import DOMAIN, Device, Person, Seat
from .world import World

GROUPS = ("Printing", "Remote Access", "CAD Users", "ERP Users", "Sea Trials", "Project Petrel")


def run(world: World) -> None:
    for day in range(DAYS):
        services(world, day)
        on_call(world, day)
        with world.harmless("failed guesses from the internet"):
            noise(world, day)
    for day in WORKDAYS:
        with world.harmless("the help desk's daily work"):
            for _ in range(3 + world.count(4)):
                help_desk(world, day)
        with world.harmless("administrators' routine"):
            administer(world, day)
    for day in (9, 37):
        with world.harmless("patch night"):
            patch(world, day)
    with world.harmless("an administrator's rare work"):
        rare_work(world)
    with world.harmless("opening or closing an account"):
        for person in world.people:
            lifecycle(world, person)


def shift(world: World, day: int, team: str) -> tuple[float, Seat]:
    """A working moment and the seat of someone in the team."""
    person = world.anyone(day, team)
    return world.daytime(person, day), world.desk(person, day)


def services(world: World, day: int) -> None:
    seats = {name: world.desk(account, day) for name, account in world.services.items()}
    for host, moment in zip(windows.SERVERS, world.series(at(day, 2.2), 9, 240), strict=True):
        windows.connect(world, moment, seats["svc-backup"], host)
    for hour in range(0, 24, 4):
        windows.logon(world, at(day, hour + 0.1), seats["svc-erp"], windows.ERP, 4)
        windows.connect(world, at(day, hour + 0.11), seats["svc-erp"], "QM-SQL01")
    windows.logon(world, at(day, 5), seats["svc-patch"], "QM-APP01", 5)
    runner = replace(seats["svc-deploy"], address=AWS_GATEWAY, device=Device("build1", "Linux", "Chrome"))
    for moment in world.series(at(day, 9), world.count(5) if day % 7 < 5 else 0, 3000):
        aws.call(world, moment, runner, "secretsmanager:GetSecretValue", {"secretId": "prod/registry"})
        aws.call(world, moment + 40, runner, "ecs:UpdateService", {"cluster": "prod", "service": "api"})
        linux.ssh(world, moment + 60, runner, world.rng.choice(("api1", "api2", "stage1")))
    reporter = replace(runner, person=world.services["svc-reports"])
    for moment in world.series(at(day, 4), 6, 20):
        aws.call(
            world, moment, reporter, "s3:PutObject", {"bucketName": "quillmere-reports", "key": f"{day}/usage.csv"}
        )
    if day % 7 == 1:
        with world.harmless("the weekly vulnerability scan"):
            laptops = [person.laptop.name for person in world.people if person.laptop.system == "Windows10"]
            for index, host in enumerate([*windows.SERVERS, *world.rng.sample(laptops, 55)]):
                windows.logon(
                    world, at(day, 12) + 25 * index, seats["svc-scan"], host, 3, ntlm=True, ok=world.chance(0.95)
                )


def on_call(world: World, day: int) -> None:
    rota = world.team("Platform")
    person = rota[day // 7 % len(rota)]
    if person.working(day) and day not in person.trips and (day % 7 == 3 or world.chance(0.15)):
        with world.harmless("a night on call"):
            seat, start = world.desk(person, day, off_hours=True), person.at(day, world.rng.uniform(0.5, 4))
            entra.sign_in(world, start, seat, "PagerDuty")
            routine.shells(world, seat, "Platform", start + 120)
            routine.cloud(world, seat, "Platform", start + 500)


def noise(world: World, day: int) -> None:
    networks = (CHINA, VIETNAM, GERMAN_HOSTING, AMERICAN_HOSTING)
    for _ in range(3):
        ip = world.rng.choice(networks).draw(world.rng).ip
        for moment in world.series(at(day, world.rng.uniform(0, 23)), world.count(8), 6):
            name = world.rng.choice(("admin", "oracle", "test", "ubuntu", "ftpuser"))
            text = f"Failed password for invalid user {name} from {ip} port {world.rng.randrange(1024, 65000)} ssh2"
            linux.line(world, moment, "", linux.GATEWAY, "sshd", text)
    for _ in range(world.count(1.2)):
        seat = world.stranger(world.anyone(day, "Leadership", "Accounts"), world.rng.choice(networks))
        entra.sign_in(world, at(day, world.rng.uniform(0, 24)), seat, "OfficeHome", world.rng.choice((50126, 50053)))


def help_desk(world: World, day: int) -> None:
    moment, seat = shift(world, day, "Help Desk")
    caller, group = world.anyone(day), world.rng.choice(GROUPS)
    if caller is seat.person:
        return
    match world.rng.randrange(6):
        case 0:
            entra.change_user(world, moment, seat, "Admin deleted security info", caller)
            entra.change_user(
                world,
                max(moment + 600, caller.at(day, caller.starts)),
                world.desk(caller, day),
                "User registered security info",
                caller,
            )
        case 1:
            windows.account(world, moment, seat, 4724, caller)
        case 2:
            windows.membership(world, moment, seat, caller, group, add=world.chance(0.8))
        case 3:
            entra.add_member(world, moment, seat, caller, "Group", group)
        case 4 if caller.department != "Acoustics":
            name = world.rng.choice(("CHANGE_PASSWORD", "GENERATE_2SV_SCRATCH_CODES", "ADD_GROUP_MEMBER"))
            extra = {"GROUP_EMAIL": f"{group.lower().replace(' ', '-')}@{DOMAIN}"} if "GROUP" in name else {}
            google.admin(world, moment, seat, name, caller, **extra)
        case _ if caller.laptop.system == "Windows10":
            windows.connect(world, moment, seat, world.desk(caller, day).device.name, 10)


def administer(world: World, day: int) -> None:
    for _ in range(5):
        moment, seat = shift(world, day, "Systems")
        windows.connect(world, moment, seat, world.rng.choice(windows.SERVERS), 10)
    if world.chance(0.2):
        box, member = world.rng.choice(exchange.SHARED_MAILBOXES), world.anyone(day, "Projects")
        exchange.cmdlet(
            world,
            *shift(world, day, "Systems"),
            "Add-MailboxPermission",
            box,
            Identity=box,
            User=member.email,
            AccessRights="FullAccess",
        )
    moment, seat = shift(world, day, "Platform")
    policy = {
        "roleName": f"task-{world.rng.choice(('ingest', 'api', 'export'))}",
        "policyArn": "arn:aws:iam::aws:policy/AmazonSQSReadOnlyAccess",
    }
    action, request = world.rng.choice(
        (
            ("iam:AttachRolePolicy", policy),
            ("ec2:CreateSnapshot", {"volumeId": "vol-0b71c3d52e94a8f60"}),
            ("ec2:RunInstances", {"instanceType": "m7g.large"}),
        )
    )
    aws.call(world, moment, seat, action, request, role="PlatformAdmin")


def patch(world: World, day: int) -> None:
    seat = world.desk(world.anyone(day, "Systems"), day, off_hours=True)
    for index, host in enumerate(windows.SERVERS):
        windows.connect(world, at(day, 21.5 + index / 3), seat, host, 10)
        windows.connect(world, at(day, 21.6 + index / 3), world.desk(world.services["svc-patch"], day), host)
    seat = world.desk(world.anyone(day, "Platform"), day, off_hours=True)
    for index, host in enumerate(sorted({host for hosts in linux.HOSTS.values() for host in hosts})):
        linux.ssh(world, at(day, 22 + index / 8), seat, host)
        linux.sudo(world, at(day, 22.01 + index / 8), seat, host, "/usr/bin/apt-get -y dist-upgrade")


def rare_work(world: World) -> None:
    for day in (world.workday(2, 18), world.workday()):
        technician = world.anyone(day, "Help Desk")
        entra.add_member(world, *shift(world, day, "Systems"), technician, "Role", "Reports Reader")
        aws.create_key(world, *shift(world, day, "Platform"), "svc-reports", "PlatformAdmin")
    for day in (world.workday(2, 18), world.workday()):
        windows.audit_policy(world, *shift(world, day, "Systems"), "QM-PLM01", on=True)
        aws.call(
            world,
            *shift(world, day, "Platform"),
            "cloudtrail:UpdateTrail",
            {"name": "main", "enableLogFileValidation": True},
            role="PlatformAdmin",
        )
    day = world.workday()
    google.admin(
        world,
        *shift(world, day, "Systems"),
        "ASSIGN_ROLE",
        world.anyone(day, "Help Desk"),
        ROLE_NAME="_GROUPS_READER_ROLE",
    )
    moment, seat = shift(world, world.workday(), "Platform")
    for later in world.series(moment, 14, 4):
        aws.call(
            world,
            later,
            seat,
            "ec2:DeleteSnapshot",
            {"snapshotId": f"snap-0{world.rng.getrandbits(64):016x}"},
            role="PlatformAdmin",
        )


def lifecycle(world: World, person: Person) -> None:
    if person.joined > 3:
        moment, seat = shift(world, person.joined - 3, "Help Desk")
        windows.account(world, moment, seat, 4720, person)
        windows.membership(world, moment + 60, seat, person, f"{person.department} Staff")
        google.admin(world, moment + 300, seat, "CREATE_USER", person)
    if person.left is not None and person.left >= 0:
        seat, moment = world.desk(world.anyone(person.left, "Help Desk"), person.left), person.at(person.left, 19)
        windows.account(world, moment, seat, 4725, person)
        entra.change_user(world, moment + 90, seat, "Disable account", person)
        google.admin(world, moment + 200, seat, "SUSPEND_USER", person)
    if person.moved:
        moment, seat = shift(world, person.moved[0], "Help Desk")
        windows.membership(world, moment, seat, person, f"{person.moved[1]} Staff")
        windows.membership(world, moment + 40, seat, person, f"{person.department} Staff", add=False)
