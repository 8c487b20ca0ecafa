"""Google Workspace activities, as the Reports API returns them."""

from typing import NamedTuple

from .clock import stamp
from .staff import DOMAIN, Person, Seat, guid, number
from .world import Json, World

SCOPE = "https://www.googleapis.com/auth/"
BASIC_SCOPES = ["openid", f"{SCOPE}userinfo.email", f"{SCOPE}userinfo.profile"]
TOPICS = {
    "Engineering": ("Design note", "Test report", "Sprint review", "Schematic"),
    "IT": ("Runbook", "Asset list", "Change record"), "Sales": ("Quotation", "Tender", "Account plan", "Price list"),
    "Marketing": ("Brochure", "Case study", "Show stand"), "Service": ("Calibration", "Site visit", "Repair log"),
    "Operations": ("Build plan", "Supplier audit", "Stock count"), "Finance": ("Ledger", "Forecast", "VAT return"),
    "People": ("Pay review", "Offer letter", "Appraisal"), "Legal": ("Contract", "Export licence", "Patent draft"),
    "Leadership": ("Board pack", "Strategy"), "Acoustics": ("Tank trial", "Array design"),
    "Company": ("Handbook", "Town hall", "Template"),
}  # fmt: skip


class Document(NamedTuple):
    title: str
    kind: str
    owner: str  # An address, or the name of a shared drive.


def document(owner: str, department: str, index: int) -> Document:
    topics = TOPICS[department]
    kind = ("document", "spreadsheet", "pdf", "presentation", "pdf")[index % 5]
    return Document(f"{topics[index % len(topics)]} {1000 + index}", kind, owner)


def own(person: Person, index: int) -> Document:
    return document(person.email, person.department, index + 7 * person.serial)


def shared(department: str, index: int) -> Document:
    return document(department, department, index)


def parameter(name: str, value: object) -> Json:
    key = "boolValue" if isinstance(value, bool) else "multiValue" if isinstance(value, list) else "value"
    return {"name": name, key: value}


def activity(world: World, moment: float, seat: Seat, application: str, kind: str, name: str, **values: object) -> None:
    event: Json = {"type": kind, "name": name}
    if values:
        event["parameters"] = [parameter(key, value) for key, value in values.items()]
    world.log(
        moment,
        "google",
        seat.person.user,
        {
            "kind": "admin#reports#activity",
            "id": {
                "time": stamp(moment, "milliseconds") + "Z",
                "uniqueQualifier": str(world.rng.getrandbits(64) - 2**63),
                "applicationName": application,
                "customerId": "C02q7mre4",
            },
            "actor": {
                "callerType": "USER",
                "email": seat.person.email,
                "profileId": f"10{number(seat.person.user) ** 2 % 10**19:019}",
            },
            "ownerDomain": DOMAIN,
            "ipAddress": seat.address.ip,
            "networkInfo": {"ipAsn": [seat.address.asn], "regionCode": seat.address.country},
            "events": [event],
        },
    )


def login(world: World, moment: float, seat: Seat, *, ok: bool = True, factor: str = "") -> None:
    values: Json = {
        "login_type": "google_password",
        "login_challenge_method": ["password", factor] if factor else ["password"],
    }
    values |= {"is_suspicious": False} if ok else {"login_failure_type": "login_failure_invalid_password"}
    activity(world, moment, seat, "login", "login", "login_success" if ok else "login_failure", **values)


def drive(world: World, moment: float, seat: Seat, name: str, doc: Document, **extra: object) -> None:
    in_shared_drive = "@" not in doc.owner
    values: Json = {
        "primary_event": True,
        "billable": True,
        "doc_id": "1" + guid(doc.owner + doc.title).replace("-", ""),
        "doc_title": doc.title,
        "doc_type": doc.kind,
        "owner": doc.owner,
        "owner_is_shared_drive": in_shared_drive,
        "visibility": "shared_internally" if in_shared_drive else "private",
    }
    if in_shared_drive:
        values["shared_drive_id"] = f"0A{number(doc.owner):X}Uk9PVA"
    activity(
        world, moment, seat, "drive", "acl_change" if name.startswith("change_") else "access", name, **values | extra
    )


def share(world: World, moment: float, seat: Seat, doc: Document, recipient: str, right: str = "can_view") -> None:
    outside = not recipient.endswith(DOMAIN)
    drive(
        world,
        moment,
        seat,
        "change_user_access",
        doc,
        target_user=recipient,
        old_value=["none"],
        new_value=[right],
        old_visibility="private" if "@" in doc.owner else "shared_internally",
        visibility="shared_externally" if outside else "shared_internally",
        visibility_change="external" if outside else "none",
    )


def publish(world: World, moment: float, seat: Seat, doc: Document) -> None:
    drive(
        world,
        moment,
        seat,
        "change_document_visibility",
        doc,
        old_value=["private"],
        new_value=["people_with_link"],
        old_visibility="private",
        visibility="people_with_link",
        visibility_change="external",
        target_domain="all",
    )


def authorize(world: World, moment: float, seat: Seat, app: str, *scopes: str) -> None:
    client = f"{number(app):012}-{guid(app).replace('-', '')}.apps.googleusercontent.com"
    activity(
        world,
        moment,
        seat,
        "token",
        "auth",
        "authorize",
        client_id=client,
        app_name=app,
        client_type="WEB",
        scope=[*BASIC_SCOPES, *scopes],
    )


def admin(world: World, moment: float, seat: Seat, name: str, target: Person, **extra: object) -> None:
    kind = "GROUP_SETTINGS" if "GROUP" in name else "DELEGATED_ADMIN_SETTINGS" if "ROLE" in name else "USER_SETTINGS"
    activity(world, moment, seat, "admin", kind, name, USER_EMAIL=target.email, **extra)


def forward(world: World, moment: float, seat: Seat, destination: str) -> None:
    activity(
        world,
        moment,
        seat,
        "user_accounts",
        "email_forwarding_change",
        "email_forwarding_out_of_domain",
        email_forwarding_destination_address=destination,
    )
