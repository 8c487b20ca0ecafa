"""The table of an event's fields.

The event type, the frame's columns, a format's draft, mappings, cells, evidence and the JSON Schemas all come from it.
"""

from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple, get_args

from msgspec import Meta

Category = Literal[
    "auth", "privilege", "admin", "file", "media", "email", "web", "cloud", "process", "network", "other"
]
CATEGORIES: tuple[Category, ...] = get_args(Category)

FailureReason = Literal[
    "password",  # a wrong password or key
    "no_account",  # the name is nobody's
    "factor",  # a second factor was refused or wrong
    "expired",  # a token, session or password had run out or been revoked
    "prompt",  # the sign-in was interrupted for a further step
    "throttled",
    "locked",
    "disabled",
    "policy",  # the credentials may have been right, and a rule refused
    "denied",  # the account lacks the right to do this
    "other",  # an error that says nothing of the caller
    "unknown",  # the log's result was not understood
]
FAILURE_REASONS: tuple[FailureReason, ...] = get_args(FailureReason)

Kind = Literal["time", "name", "category", "outcome", "text", "address", "country", "flag", "total", "degrees"]


class Field(NamedTuple):
    name: str
    kind: Kind
    description: str
    usual_names: str = ""  # other names of its column in any JSON or CSV: lower case, letters and digits, best first
    most_values: int = 0  # of one user in one window, that are told apart. Events with further ones are still counted
    least: int = 0  # for a total
    bound: int = 0  # for degrees
    in_evidence: bool = True

    @property
    def column(self) -> str:
        """Its name in a frame."""
        return "failed" if self.kind == "outcome" else self.name

    @property
    def json_type(self) -> Any:
        """Of a value that is present."""
        if self.kind == "total":
            return Annotated[int, Meta(ge=self.least)]
        if self.kind == "degrees":
            return Annotated[float, Meta(ge=-self.bound, le=self.bound)]
        return {
            "name": Annotated[str, Meta(min_length=1)],
            "category": Category,
            "outcome": Literal["success", "failure"],
            "flag": bool,
        }.get(self.kind, str)


# CSV rows that come with no header have these, in this order. A wrong value in one rejects the record.
BASIC = (
    Field(
        "time",
        "time",
        "ISO 8601, or time since 1970 in any usual unit.",
        "timestamp datetime eventtime timegenerated timeutc dateutc ts date createdat created loggedat eventdate "
        "creationtime timecreated timeiso8601 timelocal",
    ),
    Field(
        "user",
        "name",
        "The account that acted.",
        "username useremail userprincipalname upn accountname actor account login userid principal email remoteuser "
        "loginname employee employeeid",
        in_evidence=False,
    ),
    Field(
        "action",
        "name",
        "Free text.",
        "event eventaction eventname eventtype operation activity actionname actiontype requestmethod type",
        most_values=128,
    ),
    Field("category", "category", "The kind of activity.", "eventcategory", in_evidence=False),
    Field("outcome", "outcome", "Whether it worked.", "eventoutcome result resultstatus status success"),
    Field("host", "text", "The machine used.", "hostname computer computername machine device workstation pc", 64),
    Field(
        "resource",
        "text",
        "What was acted on. For mail, the recipients, joined by ';'.",
        "object target url filepath filename file path requesturi",
        most_values=512,
    ),
    Field(
        "src_ip",
        "address",
        "The address that it came from.",
        "sourceip clientip ipaddress ip sourceipaddress remoteaddr remoteip",
        most_values=64,
    ),
    Field("country", "country", "Of that address. Looked up if the log gives none.", "countrycode", 16),
    Field("bytes", "total", "Of all the events that the record stands for.", "size bytessent bodybytessent"),
    Field("count", "total", "The record stands for this many like events.", least=1),
    # Not `event id`, which as often names a kind of event.
    Field("id", "text", "The record's own id. A user's records that repeat one within a window count once.", "uuid"),
    Field("sender", "text", "For mail, the address that it was sent from.", most_values=8, in_evidence=False),
    Field("attachments", "total", "For mail, how many files it carried."),
    Field("latitude", "degrees", "Of the address.", "lat", bound=90, in_evidence=False),
    Field("longitude", "degrees", "Of the address.", "lon lng", bound=180, in_evidence=False),
)

# A value that is not understood is left out, and the event is kept.
CONTEXT = (
    Field("user_agent", "text", "The client's own description of itself.", "httpuseragent", 32),
    Field("browser", "text", "The browser or program, with no version. Taken from the user agent.", most_values=32),
    Field("os", "text", "The client's system, with no version. Taken from the user agent.", "operatingsystem", 16),
    Field("asn", "text", "The number of the address's autonomous system.", "asnumber autonomoussystemnumber", 32),
    Field("network", "text", "That system's owner.", "asorg isp", 32),
    Field("proxy", "flag", "The vendor takes the address for a proxy, VPN or relay.", "isproxy"),
    Field("device_id", "text", "The client device, as the vendor knows it.", most_values=16),
    Field("managed", "flag", "That device is managed by the organisation.", "ismanaged"),
    Field("app", "text", "The application or client that was used.", "application appname", 64),
    Field("session", "text", "The session that the event belongs to.", "sessionid", 64),
    Field("interactive", "flag", "A person was at the prompt; false for a background refresh.", "isinteractive"),
    Field("src_host", "text", "The machine that it came from, where `host` is the one reached.", "sourcehost", 32),
    Field("target_user", "text", "The account acted on, or the mailbox's owner.", "targetusername", 64),
    Field("granted", "text", "The role, group, rights or scopes that were given.", most_values=32),
    Field("destination", "text", "Where it was sent, or who was given access; `anyone` if public.", most_values=32),
    Field("details", "text", "The settings that were changed, or the command line.", most_values=32),
    Field("failure_reason", "text", f"Why it failed: one of {', '.join(FAILURE_REASONS)}.", most_values=16),
    Field("meaning", "text", "What the action amounts to, whatever the vendor. Looked up if not given.", "", 32),
    Field("service", "flag", "The log says that the account is a service's, not a person's.", in_evidence=False),
)

FIELDS = (*BASIC, *CONTEXT)
BY_NAME = {field.name: field for field in FIELDS}
REQUIRED = ("time", "user", "action")

if TYPE_CHECKING:
    EventField = str
else:
    EventField = Literal[tuple(BY_NAME)]
