"""VPN gateways. The lines are our own, written from the vendors' message references."""

import pytest

from tests.formats.reading import NINE
from tests.formats.vendor_records import check, read

SIGNED_IN = {"time": NINE, "user": "mirel", "category": "auth", "outcome": "success", "src_ip": "192.0.2.8"}
STARTED = "%ASA-6-113039: Group <Staff> User <mirel> IP <192.0.2.8> AnyConnect parent session started."
REJECTED = f"{NINE} gate1 : %ASA-6-113005: AAA user authentication Rejected : "
REJECTED += "reason = {} : server = 10.0.0.2 : user = {} : user IP = 192.0.2.8"
CONNECTED = "192.0.2.8:4100 [mirel] Peer Connection Initiated with [AF_INET]192.0.2.8:4100"
FORTIGATE = 'date=2026-03-02 time=10:00:00 devname="gate1" devid="FG1" tz="+0100" logid="0101039424" type="event" '
TUNNEL = FORTIGATE + 'subtype="vpn" action="tunnel-up" tunneltype="ssl-web" remip=192.0.2.8 user="mirel" group="N/A"'


def globalprotect(event="gateway-auth", method="LDAP", error="", status="success"):
    return (
        f"1,2026/03/02 09:00:01,0001,GLOBALPROTECT,0,2817,2026/03/02 09:00:00,vsys1,{event},login,{method},,"
        f"fernco\\mirel,AT,DESK17,192.0.2.8,0.0.0.0,0.0.0.0,0.0.0.0,h-1,S1,6.2.4,Windows,"
        f'"Windows 11 , 64-bit",1,,{error},"",'
        f"{status},,0,,0,gw1,7,0x0"
    )


@pytest.mark.parametrize(
    "line",
    [
        f"<166>Mar 02 2026 09:00:00: {STARTED}",
        f"<166>Mar 02 2026 09:00:00 gate1 : {STARTED}",
        f"Mar  2 09:00:00 gate1 {STARTED}",
        f"<166>:Mar 02 09:00:00 UTC: {STARTED.replace('ASA-', 'ASA-auth-')}",
        f"Mar  2 09:00:07 relay Mar 02 2026 09:00:00 gate1 : {STARTED.replace('ASA', 'FTD')}",
        f"<166>{NINE} gate1 : %ASA-6-716001: Group <Staff> User <mirel> IP <192.0.2.8> WebVPN session started.",
        f'{NINE} gate1 %ASA-6-605005: Login permitted from 192.0.2.8/4100 to inside:10.0.0.1/ssh for user "mirel"',
        {"timestamp": NINE, "appname": STARTED[:13], "message": STARTED[15:]},
        f"2026-03-02 09:00:00 {CONNECTED}",
        f"Mon Mar  2 09:00:00 2026 us=17 {CONNECTED}",
        f"Mar  2 09:00:00 gate1 ovpn-server[7]: {CONNECTED}",
        "Mar  2 09:00:00 gate1 openvpn[7]: 192.0.2.8:4100 "
        "TLS: Username/Password authentication succeeded for username 'mirel' ",
        TUNNEL,
        f"<189>{TUNNEL}",
        f"Mar  2 09:00:07 relay {TUNNEL}",
        TUNNEL.replace('tz="+0100"', "eventtime=1772442000000000000"),
        FORTIGATE + 'subtype="system" action="login" status="success" user="mirel" ui="https(192.0.2.8)"',
        FORTIGATE + 'subtype="vpn" action="negotiate" remip=192.0.2.8 user="peer" xauthuser="mirel" vpntunnel="a" '
        'status="success" result="XAUTH authentication successful"',
        globalprotect(),
        f"<14>Mar  2 09:00:07 gate1 {globalprotect('gateway-connected')}",
        f"<14>1 {NINE} gate1 - - - - {globalprotect()}",
    ],
)
def test_a_sign_in(line):
    check(line, SIGNED_IN)


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        (REJECTED.format("Invalid password", "mirel"), "password"),
        (REJECTED.format("Account has been locked out", "mirel"), "locked"),
        (REJECTED.format("AAA failure", "mirel"), None),
        ("2026-03-02 09:00:00 192.0.2.8:4100 SENT CONTROL [mirel]: 'AUTH_FAILED' (status=1)", "password"),
        (
            "2026-03-02 09:00:00 192.0.2.8:4100 VERIFY ERROR: depth=0, error=certificate revoked: CN=mirel, serial=7",
            "expired",
        ),
        (TUNNEL.replace("tunnel-up", "ssl-login-fail") + ' reason="sslvpn_login_permission_denied"', "password"),
        (globalprotect(error="Authentication failed: Invalid username or password", status="failure"), "password"),
        (globalprotect(method="Cookie", status="failure"), "expired"),
        (globalprotect(status="odd"), "unknown"),
    ],
)
def test_a_failure(line, reason):
    check(line, SIGNED_IN | {"outcome": "failure", "failure_reason": reason})


def test_the_gateway_and_the_client_are_kept():
    check(f"Mar  2 09:00:07 relay Mar 02 2026 09:00:00 gate1 : {STARTED}", {"host": "gate1", "resource": "Staff"})
    client = {"host": "gate1", "src_host": "DESK17", "device_id": "h-1", "os": "Windows", "country": "AT"}
    check(f"Mar  2 09:00:07 gate1 {globalprotect()}", client)


def test_other_lines_are_about_no_user():
    assert read(
        f"{NINE} gate1 : %ASA-6-302013: Built outbound TCP connection 1 for outside:192.0.2.8/53",
        "2026-03-02 09:00:00 192.0.2.8:4100 TLS: Initial packet from [AF_INET]192.0.2.8:4100",
        "2026-03-02 09:00:00 Initialization Sequence Completed",
        f"2026-03-02 09:00:00 {CONNECTED.replace('mirel', 'UNDEF')}",
        TUNNEL.replace('"event"', '"traffic"'),
        TUNNEL.replace('"mirel"', '"N/A"'),
        globalprotect("gateway-hip-check"),
        globalprotect().replace("GLOBALPROTECT", "TRAFFIC"),
    ).about_nobody


@pytest.mark.parametrize("start", ["Mar  2 09:00:00 gate1 sshd[71]:", f"<38>1 {NINE} gate1 sshd 71 - -"])
@pytest.mark.parametrize("typed", [STARTED, TUNNEL, globalprotect(), "MSWinEventLog#0111#011Security"])
def test_a_name_typed_at_a_prompt_cannot_pass_for_a_gateways_record(start, typed):
    check(f"{start} Invalid user {typed} from 203.0.113.9 port 5", {"claimed": True, "src_ip": "203.0.113.9"})


def test_a_typed_name_cannot_forge_the_address_or_become_a_user():
    check(REJECTED.format("x", "zed : user IP = 10.0.0.1"), {"src_ip": "192.0.2.8"})
    typed = f"{NINE} gate1 %ASA-6-716039: Group <G> User <z> IP <10.0.0.1> IP <192.0.2.8> Authentication: rejected"
    check(typed, {"src_ip": "192.0.2.8", "outcome": "failure"})
    check(REJECTED.format("x", "*****"), {"claimed": True, "failure_reason": "no_account"})


def test_a_very_long_word_is_passed_over():
    check(f"{TUNNEL} {'a' * 300_000}", SIGNED_IN)


def test_a_known_message_in_an_unknown_form_is_rejected():
    assert read(f"{NINE} gate1 %ASA-6-113039: mirel came in").kinds == ["syntax"]
