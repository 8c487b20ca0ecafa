"""Windows Security events, as XML from wevtutil."""

from xml.sax.saxutils import escape

from .clock import stamp
from .google import TOPICS
from .staff import DOMAIN, REALM, Person, Seat, number
from .world import Json, World

CONTROLLER, FILE_SERVER, TERMINAL_SERVER, ERP = "QM-DC01", "QM-FS01", "QM-RDS01", "QM-ERP01"
SERVERS = (CONTROLLER, "QM-DC02", FILE_SERVER, TERMINAL_SERVER, ERP, "QM-APP01", "QM-SQL01", "QM-PRN01", "QM-PLM01")
DOMAIN_SID = "S-1-5-21-2871460533-1190347715-3402958816"
RECORD_ID = "@RECORD@"  # Numbered when the records are in order.
REMOVABLE_STORAGE = 12812
TASKS = {
    1102: 104, 4624: 12544, 4625: 12544, 4663: 12800, 4672: 12548, 4719: 13568, 4720: 13824, 4724: 13824, 4725: 13824,
    4728: 13826, 4729: 13826, 4768: 14339, 4769: 14337, 4771: 14339, 4776: 14336, 6416: 13316,
}  # fmt: skip
SYSTEM = {"SubjectUserSid": "S-1-5-18", "SubjectDomainName": REALM, "SubjectLogonId": "0x3e7"}
NOBODY = {"SubjectUserSid": "S-1-0-0", "SubjectUserName": "-", "SubjectDomainName": "-", "SubjectLogonId": "0x0"}


def sid(person: Person) -> str:
    return f"{DOMAIN_SID}-{1200 + person.serial}"


def subject(seat: Seat) -> Json:
    return {
        "SubjectUserSid": sid(seat.person),
        "SubjectUserName": seat.person.login,
        "SubjectDomainName": REALM,
        "SubjectLogonId": hex(number(seat.session)),
    }


def event(world: World, moment: float, seat: Seat, host: str, code: int, data: Json, task: int = 0) -> None:
    provider = "Microsoft-Windows-Security-Auditing"
    keywords = "0x8010000000000000" if data.get("Status", "0x0") != "0x0" else "0x8020000000000000"
    if code == 1102:
        provider, keywords = "Microsoft-Windows-Eventlog", "0x4020000000000000"
        fields = "".join(f"<{key}>{value}</{key}>" for key, value in data.items())
        namespace = "http://manifests.microsoft.com/win/2004/08/windows/eventlog"
        body = f"<UserData><LogFileCleared xmlns='{namespace}'>{fields}</LogFileCleared></UserData>"
    else:
        fields = "".join(f"<Data Name='{key}'>{escape(str(value))}</Data>" for key, value in data.items())
        body = f"<EventData>{fields}</EventData>"
    world.log(
        moment,
        "windows",
        seat.person.user,
        "<Event xmlns='http://schemas.microsoft.com/win/2004/08/events/event'><System>"
        f"<Provider Name='{provider}'/><EventID>{code}</EventID><Version>0</Version><Level>0</Level>"
        f"<Task>{task or TASKS[code]}</Task><Opcode>0</Opcode><Keywords>{keywords}</Keywords>"
        f"<TimeCreated SystemTime='{stamp(moment, 'microseconds')}0Z'/><EventRecordID>{RECORD_ID}</EventRecordID>"
        "<Correlation/><Execution ProcessID='712' ThreadID='3048'/><Channel>Security</Channel>"
        f"<Computer>{host}.{DOMAIN}</Computer><Security/></System>{body}</Event>",
    )


def logon(
    world: World, moment: float, seat: Seat, host: str, kind: int, *, ntlm: bool = False, ok: bool = True
) -> None:
    remote, network = kind in (3, 10), kind == 3
    package = "NTLM" if ntlm else "Kerberos" if network else "Negotiate"
    data: Json = (NOBODY if network else SYSTEM | {"SubjectUserName": f"{host}$"}) | {
        "TargetUserSid": sid(seat.person) if ok else "S-1-0-0",
        "TargetUserName": seat.person.login,
        "TargetDomainName": REALM,
        "LogonType": kind,
        "LogonProcessName": "NtLmSsp "
        if ntlm
        else "Kerberos"
        if network
        else "Advapi  "
        if kind in (4, 5)
        else "User32 ",
        "AuthenticationPackageName": package,
        "WorkstationName": seat.device.name if ntlm else "-" if network else host,
        "IpAddress": seat.lan if remote else "-" if kind in (4, 5) else "127.0.0.1",
        "IpPort": world.rng.randrange(49152, 65535) if network else 0,
    }
    if ok:
        data["TargetLogonId"] = hex(number(seat.session))
    else:
        data |= {"Status": "0xc000006d", "FailureReason": "%%2313", "SubStatus": "0xc000006a"}
    event(world, moment, seat, host, 4624 if ok else 4625, data)
    if ntlm:
        event(
            world,
            moment - 0.02,
            seat,
            CONTROLLER,
            4776,
            {
                "PackageName": "MICROSOFT_AUTHENTICATION_PACKAGE_V1_0",
                "TargetUserName": seat.person.login,
                "Workstation": seat.device.name,
                "Status": "0x0" if ok else "0xc000006a",
            },
        )


def ticket(world: World, moment: float, seat: Seat, host: str = "", *, ok: bool = True) -> None:
    """A Kerberos ticket for `host`, or a ticket-granting ticket."""
    login = seat.person.login
    data = {
        "TargetUserName": f"{login}@{DOMAIN.upper()}" if host else login,
        "TargetDomainName": DOMAIN.upper(),
        "ServiceName": f"{host}$" if host else "krbtgt",
        "TicketOptions": "0x40810010",
        "TicketEncryptionType": "0x12",
        "IpAddress": f"::ffff:{seat.lan}",
        "IpPort": world.rng.randrange(49152, 65535),
        "Status": "0x0" if ok else "0x18",
    }
    event(world, moment, seat, CONTROLLER, 4769 if host else 4768 if ok else 4771, data)


def connect(world: World, moment: float, seat: Seat, host: str, kind: int = 3) -> None:
    ticket(world, moment, seat, host)
    logon(world, moment + 0.3, seat, host, kind)
    if kind == 10 and seat.person.team == "Systems":
        rights = {"PrivilegeList": "SeSecurityPrivilege SeBackupPrivilege SeRestorePrivilege SeDebugPrivilege"}
        event(world, moment + 0.31, seat, host, 4672, subject(seat) | rights)


def path(department: str, index: int) -> str:
    topic = TOPICS[department][index % len(TOPICS[department])]
    return f"D:\\Shares\\{department}\\{topic}\\{topic} {2000 + index}.{('xlsx', 'docx', 'pdf')[index % 3]}"


def access(world: World, moment: float, seat: Seat, name: str, right: str = "read", task: int = 0) -> None:
    listed, mask = {"read": ("%%4416", "0x1"), "write": ("%%4417", "0x2"), "delete": ("%%1537", "0x10000")}[right]
    data = {
        "ObjectServer": "Security",
        "ObjectType": "File",
        "ObjectName": name,
        "HandleId": hex(4 * world.rng.randrange(4096)),
        "AccessList": listed,
        "AccessMask": mask,
        "ProcessId": "0x1a2c" if task else "0x4",
        "ProcessName": "C:\\Windows\\explorer.exe" if task else "",
    }
    event(world, moment, seat, seat.device.name if task else FILE_SERVER, 4663, subject(seat) | data, task)


def account(world: World, moment: float, seat: Seat, code: int, target: Person) -> None:
    data = {"TargetUserName": target.login, "TargetDomainName": REALM, "TargetSid": sid(target)}
    event(world, moment, seat, CONTROLLER, code, data | subject(seat))


def membership(world: World, moment: float, seat: Seat, member: Person, group: str, *, add: bool = True) -> None:
    rid = 512 if group == "Domain Admins" else 3000 + number(group) % 900
    data = {
        "MemberName": f"CN={member.name},OU=Staff,DC=quillmere,DC=example",
        "MemberSid": sid(member),
        "TargetUserName": group,
        "TargetDomainName": REALM,
        "TargetSid": f"{DOMAIN_SID}-{rid}",
    }
    event(world, moment, seat, CONTROLLER, 4728 if add else 4729, data | subject(seat))


def audit_policy(world: World, moment: float, seat: Seat, host: str, *, on: bool) -> None:
    data = {
        "CategoryId": "%%8274",
        "SubcategoryId": "%%12800",
        "SubcategoryGuid": "{0cce921d-69ae-11d9-bed3-505054503030}",
        "AuditPolicyChanges": "%%8449, %%8451" if on else "%%8448, %%8450",
    }
    event(world, moment, seat, host, 4719, subject(seat) | data)
