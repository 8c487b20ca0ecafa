"""AWS CloudTrail records."""

from .clock import day_of, stamp
from .staff import Seat, guid
from .world import Json, World

ACCOUNT, REGION = "417290663158", "eu-west-2"
READS = ("Describe", "Get", "List", "Lookup", "Assume")


def key_id(prefix: str, name: str) -> str:
    """Shorter than a real key's id, so that nobody takes it for one."""
    return prefix + guid(name).replace("-", "")[:7].upper() + "EXAMPLE"


def identity(seat: Seat, role: str) -> Json:
    user = seat.person.user
    if not role:
        return {
            "type": "IAMUser",
            "principalId": key_id("AIDA", user),
            "arn": f"arn:aws:iam::{ACCOUNT}:user/{user}",
            "accountId": ACCOUNT,
            "accessKeyId": key_id("AKIA", user),
            "userName": user,
        }
    issuer = {
        "type": "Role",
        "principalId": key_id("AROA", role),
        "arn": f"arn:aws:iam::{ACCOUNT}:role/{role}",
        "accountId": ACCOUNT,
        "userName": role,
    }
    return {
        "type": "AssumedRole",
        "principalId": f"{key_id('AROA', role)}:{user}",
        "arn": f"arn:aws:sts::{ACCOUNT}:assumed-role/{role}/{user}",
        "accountId": ACCOUNT,
        "accessKeyId": key_id("ASIA", seat.session + role),
        "sessionContext": {"sessionIssuer": issuer},
    }


def call(
    world: World,
    moment: float,
    seat: Seat,
    action: str,
    request: Json | None = None,
    *,
    role: str = "",
    response: Json | None = None,
    denied: bool = False,
    agent: str = "",
) -> None:
    """`action` is written like s3:GetObject."""
    service, name = action.split(":")
    system = {"MacOs": "macos#25.1.0", "Windows10": "windows#11"}.get(seat.device.system, "linux#6.8.0")
    record: Json = {
        "eventVersion": "1.10",
        "userIdentity": identity(seat, role),
        "eventTime": stamp(moment) + "Z",
        "eventSource": f"{service}.amazonaws.com",
        "eventName": name,
        "awsRegion": "us-east-1" if service == "iam" else REGION,
        "sourceIPAddress": seat.address.ip,
        "userAgent": agent
        or f"aws-cli/2.34.{(day_of(moment) + seat.person.serial) // 30} ua/2.1 os/{system} lang/python#3.13.7",
        "requestParameters": request,
        "responseElements": response,
        "requestID": world.uuid(),
        "eventID": world.uuid(),
        "readOnly": name.startswith(READS),
        "eventType": "AwsApiCall",
        "managementEvent": not name.endswith("Object"),
        "recipientAccountId": ACCOUNT,
        "eventCategory": "Data" if name.endswith("Object") else "Management",
    }
    if denied:
        record["errorCode"] = "Client.UnauthorizedOperation" if service == "ec2" else "AccessDenied"
        record["errorMessage"] = f"User: {record['userIdentity']['arn']} is not authorized to perform: {action}"
    if name == "ConsoleLogin":
        del record["userIdentity"]["accessKeyId"]
        record |= {"eventType": "AwsConsoleSignIn", "additionalEventData": {"MobileVersion": "No", "MFAUsed": "Yes"}}
    world.log(moment, "cloudtrail", seat.person.user, record)


def console(world: World, moment: float, seat: Seat) -> None:
    call(
        world,
        moment,
        seat,
        "signin:ConsoleLogin",
        response={"ConsoleLogin": "Success"},
        agent=seat.device.software(day_of(moment))[1],
    )


def assume(world: World, moment: float, seat: Seat, role: str) -> None:
    request = {"roleArn": f"arn:aws:iam::{ACCOUNT}:role/{role}", "roleSessionName": seat.person.user}
    session = identity(seat, role)
    response = {
        "credentials": {"accessKeyId": session["accessKeyId"]},
        "assumedRoleUser": {"assumedRoleId": session["principalId"], "arn": session["arn"]},
    }
    call(world, moment, seat, "sts:AssumeRole", request, response=response)


def create_key(world: World, moment: float, seat: Seat, owner: str, role: str = "") -> None:
    key = {"userName": owner, "accessKeyId": key_id("AKIA", world.uuid()), "status": "Active"}
    call(world, moment, seat, "iam:CreateAccessKey", {"userName": owner}, role=role, response={"accessKey": key})
