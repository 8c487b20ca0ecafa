"""An OpenVPN server's log, in its own file or through syslog."""

import re

from offhabit.formats.builtin.headers import time_and_host
from offhabit.formats.draft import Draft
from offhabit.formats.format import Format, LineReader
from offhabit.reading.years import YearOf

# Once it knows a client's common name, the server puts that before the address.
_PEER = r"(?:(?P<known>[^/]{1,64}+)/)?(?:\w++:|\[AF_INET6?\])?(?P<address>\[[\da-f:.]++\]|[\da-f:.]+?)(?::\d{1,5})? "
_MESSAGE = re.compile(
    rf"""(?:{_PEER.replace(" ", "[ ]")})?
    (?: \[(?P<connect>.+)\]\ Peer\ Connection\ Initiated
      | TLS:\ Username/Password\ authentication\ succeeded\ for\ username\ '(?P<login>.*)'
      | (?:PLUGIN\ )?(?:AUTH-PAM:\ BACKGROUND:\ )?user\ '(?P<wrong>.*)'\ (?:failed\ to|could\ not)\ authenticate
      | user\ '(?P<accepted>[^']++)'\ authenticated$
      | SENT\ CONTROL\ \[(?P<refused>.+)\]:\ 'AUTH_FAILED
      | VERIFY\ ERROR:\ depth=0,\ error=(?P<why>[^:]++):.*?\bCN=(?P<certificate>[^,]++)
      | (?P<logout>)SIG(?:TERM|USR1)\[soft,(?!auth|tls|delayed)
    )""",
    re.VERBOSE,
)
_ACTIONS = {"connect": "connect", "logout": "logout"}
_FAILURES = ("wrong", "refused", "certificate")
_DAY = r"(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun) [A-Z][a-z]{2} [ \d]?\d \d\d:\d\d:\d\d \d{4}"
_ISO = r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d"
# Many logs begin with such a time, so what follows must be a client or the server's own words.
_OWN_WORDS = (
    r"(?:[^/:]{1,64}+/)?(?:udp\d?:|tcp\S{0,8}?:)?(?:\d{1,3}\.){3}\d{1,3}:\d++ (?!- )|us="
    r"|\S++ (?:TLS: |TLS Auth|MULTI|VERIFY |SENT CONTROL|\[.{1,64}?\] Peer)|MANAGEMENT|ROUTE"
    r"|OpenVPN|library versions|MULTI|TUN/TAP|net_|Diffie|UDPv|TCPv|TCP connection|Listening for|IFCONFIG|ifconfig_pool"
    r"|Initialization Seq|Socket Buffers|DCO |[GU]ID set|Could not determine|(?:PLUGIN )?AUTH-PAM|PLUGIN_"
    r"|(?:Outgoing|Incoming) Control|TLS Error|CRL: |Closing TUN|SIG[A-Z\d]++\[|event_wait|WARNING: --|NOTE: |Note: --"
)
_LINE = re.compile(rf"({_DAY}|{_ISO}) (?=(?:{_OWN_WORDS}))(?:us=\d++ )?")


def read_message(time: str | None, host: str | None, message: str) -> Draft | None:
    match = _MESSAGE.match(message[:1024])
    if match is None or match.lastgroup is None:
        return None
    kind = match.lastgroup
    user = match[kind] or match["known"]
    if not user or user == "UNDEF":
        return None
    draft = Draft(time, user, _ACTIONS.get(kind, "login"), "auth", host=host, src_ip=match["address"])
    if kind in _FAILURES:
        why = match["why"] or ""
        draft.outcome = "failure"
        draft.failure_reason = "expired" if "expired" in why or "revoked" in why else "password"
    return draft


def _read(match: re.Match[str], year_of: YearOf) -> Draft | None:
    return read_message(time_and_host(match[1], year_of)[0], None, match.string[match.end() :])


FORMAT = Format("openvpn", lines=(LineReader(_LINE, _read),))
