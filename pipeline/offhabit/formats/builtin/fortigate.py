"""FortiGate's event log: sign-ins to its VPNs, its captive portal and the device, and changes to its settings."""

import re

from offhabit.formats.builtin.context import settings
from offhabit.formats.builtin.failures import IF_NOT_UNDERSTOOD, from_words
from offhabit.formats.builtin.headers import FRONT
from offhabit.formats.draft import Draft
from offhabit.formats.format import Format, LineReader
from offhabit.formats.values import is_failure
from offhabit.reading.years import YearOf

_LINE = re.compile(
    rf"(?=[^=]*+=){FRONT}(?=(?:date|logver|timestamp|devname|itime|eventtime)=.{{0,400}}?\b(?:log_?id|devid)=)"
)
_PAIR = re.compile(r'\b(\w++)=(?:"((?>[^"\\]++|\\.)*+)"|([^\s,]*+))')
_ACTIONS = {
    "vpn": {"tunnel-up": "login", "ssl-login-fail": "login", "negotiate": "authentication", "tunnel-down": "logout"},
    "user": {"authentication": "authentication", "auth-logon": "login", "auth-logout": "logout"},
    "system": {"login": "admin login", "logout": "admin logout"},
}
_REASONS = {"sslvpn_login_permission_denied": "password", "passwd_invalid": "password", "name_invalid": "no_account"}
_INTERFACE = re.compile(r"\(([^)]++)\)")  # as in ui="https(192.0.2.8)"


def _time(fields: dict[str, str]) -> str | None:
    if "tz" not in fields and "eventtime" in fields:
        return fields["eventtime"]
    return f"{fields['date']}T{fields['time']}{fields.get('tz', '')}" if "date" in fields else fields.get("eventtime")


def _read(match: re.Match[str], _: YearOf) -> Draft | None:
    if 'type="event"' not in match.string and "type=event" not in match.string:
        return None
    pairs = _PAIR.findall(match.string, match.end())
    fields = {key: quoted or bare for key, quoted, bare in reversed(pairs) if (quoted or bare) not in ("", "N/A")}
    kind, act = fields.get("subtype", ""), fields.get("action", "")
    action = "setting change" if "cfgpath" in fields else _ACTIONS.get(kind, {}).get(act)
    # In IPsec, `user` is the peer's id, and the person is the one whom XAuth or EAP asked for.
    ipsec = "vpntunnel" in fields
    user = fields.get("xauthuser") or fields.get("eapuser") or (None if ipsec else fields.get("user"))
    if not user or not action or fields.get("type") != "event" or (act == "negotiate" and "result" not in fields):
        return None
    interface = _INTERFACE.search(fields.get("ui", ""))
    draft = Draft(_time(fields), user.replace("\\\\", "\\"), action, "auth", host=fields.get("devname"))
    draft.src_ip = fields.get("remip") or fields.get("srcip") or (interface and interface[1])
    draft.country = fields.get("srccountry") if fields.get("srccountry") != "Reserved" else None
    draft.resource = fields.get("tunneltype") or fields.get("cfgpath")
    draft.device_id = fields.get("fctuid")
    if action == "setting change":
        changed = {"path": draft.resource, "action": act, "object": fields.get("cfgobj"), "set": fields.get("cfgattr")}
        draft.category, draft.details = "admin", settings(changed)
        draft.target_user = fields.get("cfgobj") if draft.resource in ("system.admin", "user.local") else None
    elif "logout" not in action:
        reason = fields.get("reason", "")
        draft.outcome = "failure" if act == "ssl-login-fail" else fields.get("status", "").replace("logon", "success")
        failed = is_failure(draft.outcome)
        draft.failure_reason = (_REASONS.get(reason) or from_words(reason)) if failed else IF_NOT_UNDERSTOOD
        draft.claimed = draft.failure_reason == "no_account" or None
    return draft


FORMAT = Format("fortigate", lines=(LineReader(_LINE, _read),))
