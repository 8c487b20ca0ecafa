"""Exchange Online's part of the Microsoft 365 unified audit log."""

from .clock import stamp
from .staff import ACQUIRED_DOMAIN, Seat, guid, number
from .world import Json, World

SHARED_MAILBOXES = (f"projects@{ACQUIRED_DOMAIN}", f"orders@{ACQUIRED_DOMAIN}")


def record(world: World, moment: float, seat: Seat, operation: str, kind: int, fields: Json) -> None:
    common = {
        "CreationTime": stamp(moment),
        "Id": world.uuid(),
        "Operation": operation,
        "OrganizationId": guid("tenant"),
        "RecordType": kind,
        "ResultStatus": "True" if kind == 1 else "Succeeded",
        "UserKey": f"10032000{number(seat.person.user):08X}",
        "UserType": 2 if kind == 1 else 0,
        "Version": 1,
        "Workload": "Exchange",
        "UserId": seat.person.email,
        "ExternalAccess": False,
        "OrganizationName": "norrvik.onmicrosoft.example",
        "SessionId": seat.session,
    }
    world.log(moment, "exchange", seat.person.user, common | fields)


def mailbox(seat: Seat, owner: str) -> Json:
    return {
        "ClientIPAddress": seat.address.ip,
        "ClientInfoString": "Client=OWA;Action=ViaProxy",
        "LogonType": 0 if owner == seat.person.email else 2,
        "MailboxGuid": guid(owner),
        "MailboxOwnerUPN": owner,
    }


def read(world: World, moment: float, seat: Seat, owner: str, count: int) -> None:
    items = [{"InternetMessageId": f"<{world.rng.getrandbits(64):x}@{ACQUIRED_DOMAIN}>"} for _ in range(count)]
    record(
        world,
        moment,
        seat,
        "MailItemsAccessed",
        50,
        mailbox(seat, owner)
        | {
            "OperationProperties": [
                {"Name": "MailAccessType", "Value": "Bind"},
                {"Name": "IsThrottled", "Value": "False"},
            ],
            "Folders": [{"FolderItems": items, "Path": "\\Inbox"}],
            "OperationCount": count,
        },
    )


def send(world: World, moment: float, seat: Seat, owner: str) -> None:
    item = {
        "Subject": f"Re: trial {world.rng.randrange(300)}",
        "ParentFolder": {"Path": "\\Drafts"},
        "SizeInBytes": 4000 + world.count(40000),
    }
    own = owner == seat.person.email
    fields = (
        mailbox(seat, owner) | {"ClientIP": seat.address.ip, "Item": item} | ({} if own else {"SendAsUserSmtp": owner})
    )
    record(world, moment, seat, "Send" if own else "SendAs", 2, fields)


def cmdlet(world: World, moment: float, seat: Seat, name: str, target: str, **parameters: str) -> None:
    ip = f"[{seat.address.ip}]" if ":" in seat.address.ip else seat.address.ip
    record(
        world,
        moment,
        seat,
        name,
        1,
        {
            "ClientIP": f"{ip}:{world.rng.randrange(10000, 65000)}",
            "ObjectId": target,
            "Parameters": [{"Name": key, "Value": value} for key, value in parameters.items()],
        },
    )
