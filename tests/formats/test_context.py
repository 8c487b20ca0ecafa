"""The client, the network and the session of an event, why it failed, and whose it is."""

import json

import pytest

from tests.formats.reading import NINE, SAMPLES, from_file, sample
from tests.formats.vendor_records import (
    OUTSIDE,
    TOVAN,
    aws,
    check,
    github,
    google,
    m365,
    named,
    okta,
    own,
    read,
    sudo,
    syslog,
    windows,
)

FIREFOX = {"browser": "Firefox", "os": "Linux"}
ROLE = "arn:aws:sts::111122223333:assumed-role/Ledger"
GUID = "6f1c2a9e-0000-4000-8000-00000000aaaa"
PHONE = "B7F62B65BN.com.okta.mobile/9.40.0 OktaDeviceSDK"


def entra(code):
    return sample("entra-graph", status__errorCode=code)


def m365_sign_in(operation="UserLoggedIn", **fields):
    return m365(operation, "AzureActiveDirectory", 15, **fields)


def role_session(name):
    return sample("cloudtrail", userIdentity__arn=f"{ROLE}/{name}")


@pytest.mark.parametrize(
    ("record", "expected"),
    [
        (
            SAMPLES["okta"],
            {"asn": "64500", "network": "fernnet", "proxy": False, "session": "idx7fern", "app": "Ledger", **FIREFOX},
        ),
        (
            okta("user.authentication.auth_via_mfa", factor="OKTA_VERIFY_PUSH")
            | {"client": {"userAgent": {"rawUserAgent": PHONE}}},
            {"session": None, "browser": "Okta Verify"},
        ),
        (SAMPLES["entra-graph"], {"managed": True, "app": "Ledger", "interactive": True, **FIREFOX}),
        (
            sample("entra-diagnostic", category="NonInteractiveUserSignInLogs", properties__autonomousSystemNumber=7),
            {"interactive": False, "asn": "7"},
        ),
        (sample("entra-graph", clientAppUsed="IMAP4"), {"interactive": False, "details": "protocol=IMAP4"}),
        (sample("entra-graph", userPrincipalName=GUID, signInIdentifier=TOVAN), {"user": "tovan"}),
        (
            {
                "TimeGenerated": NINE,
                "UserPrincipalName": TOVAN,
                "ResultType": "0",
                "Location": "AT",
                "DeviceDetail": json.dumps({"deviceId": "d1", "operatingSystem": "MacOs", "browser": "Edge 131.0.0"}),
                "LocationDetails": json.dumps({"geoCoordinates": {"latitude": 47.5, "longitude": 15.5}}),
            },
            {"device_id": "d1", "os": "macOS", "browser": "Edge", "latitude": 47.5, "country": "AT"},
        ),
        (
            m365_sign_in(ErrorNumber="0", DeviceProperties=named(SessionId="s1", IsCompliantAndManaged="False")),
            {"outcome": "success", "session": "s1", "managed": False, "interactive": True},
        ),
        (m365("FileModified", ClientIP="52.108.4.9"), {"src_ip": None, "country": None}),
        (
            m365("FileAccessed", AppAccessContext={"AADSessionId": "s1", "ClientAppName": "Teams"}),
            {"session": "s1", "app": "Teams"},
        ),
        (SAMPLES["cloudtrail"], {"session": "role:LedgerAdmin/2026-03-02T08:41:00Z", "service": None, **FIREFOX}),
        (
            sample(
                "cloudtrail", sourceIPAddress="ec2.amazonaws.com", userAgent="AWS Internal", userIdentity__invokedBy="x"
            ),
            {"src_ip": None, "user_agent": None, "interactive": False},
        ),
        (sample("cloudtrail", userIdentity={"type": "IAMUser", "userName": "svc-deploy"}), {"service": True}),
        (sample("cloudtrail", userIdentity={"type": "IAMUser", "userName": "abbot.marci"}), {"service": None}),
        (aws("rds:ModifyDBInstance", masterUserPassword="hunter2"), {"details": "masterUserPassword=***"}),
        (google("login", "login_success") | {"networkInfo": {"ipAsn": [64500]}}, {"asn": "64500", "interactive": True}),
        (
            google("login", "suspicious_login", affected_email_address=TOVAN) | {"actor": {"key": "Google"}},
            {"user": "tovan", "meaning": "finding"},
        ),
        (sample("google", events=..., event={"name": "view"}), {"action": "view"}),
        (SAMPLES["windows"], {"interactive": True, "src_host": None}),
        (
            windows(4624, TargetUserName="mirel", LogonType="3", WorkstationName="PC9"),
            {"interactive": False, "src_host": "PC9"},
        ),
        (
            windows(4776, TargetUserName="mirel", Workstation="\\\\PC9"),
            {"host": "desk17.fernco.example", "src_host": "PC9"},
        ),
        (
            syslog("sshd[1]: Accepted publickey for mirel from pc9 port 5 ssh2: ED25519 SHA256:ab"),
            {"src_host": "pc9", "device_id": "SHA256:ab"},
        ),
        (syslog("su[4]: BAD SU mirel to root on /dev/pts/0"), {"user": "mirel", "outcome": "failure"}),
        (
            sample("ecs", source__as={"number": 7, "organization": {"name": "N"}}),
            {"asn": "7", "network": "N", **FIREFOX},
        ),
        (sample("ecs", user__email="-"), {"user": "mirel"}),
        (
            sample("ocsf", src_endpoint__autonomous_system={"number": 7}, session={"uid": "s1"}, logon_type_id=3),
            {"asn": "7", "session": "s1", "interactive": False, **FIREFOX},
        ),
        (
            SAMPLES["cef"] + b" duser=tovan requestClientApplication=curl/8.5",
            {"target_user": "tovan", "browser": "curl"},
        ),
        (SAMPLES["access"] + b' "203.0.113.9, 10.0.0.2" 0.012', {"src_ip": "203.0.113.9", **FIREFOX}),
        (SAMPLES["access"] + b' 0.012 "-" upstream=10.0.0.5:80 10.0.0.5', {"src_ip": "192.0.2.8"}),
        (
            github("git.clone", repo="fernco/ledger", actor_ip="192.0.2.8", actor_location={"country_code": "AT"}),
            {"time": NINE, "user": "mirel", "resource": "fernco/ledger", "src_ip": "192.0.2.8", "country": "AT"},
        ),
        (
            own("x", failure_reason="password", app="-", asn="AS64500"),
            {"failure_reason": None, "app": None, "asn": "64500"},
        ),
    ],
)
def test_context(record, expected):
    check(record, expected)


REASONS = {
    "password": [
        entra(50126),
        okta("user.session.start", result="FAILURE", reason="INVALID_CREDENTIALS"),
        okta(
            "user.authentication.auth_via_mfa",
            result="FAILURE",
            reason="INVALID_CREDENTIALS",
            factor="PASSWORD_AS_FACTOR",
        ),
        m365_sign_in(LogonError="InvalidUserNameOrPassword"),
        google("login", "login_failure", login_failure_type="login_failure_invalid_password"),
        sample("cloudtrail", eventName="ConsoleLogin", responseElements={"ConsoleLogin": "Failure"}),
        windows(4625, TargetUserName="mirel", Status="0xC000006D", SubStatus="0xC000006A"),
        windows(4771, TargetUserName="mirel", Status="0x18"),
        syslog("sshd[1]: error: maximum authentication attempts exceeded for mirel from ::1 port 5 ssh2 [preauth]"),
    ],
    "no_account": [
        entra(50034),
        windows(4768, TargetUserName="zed", Status="0x6"),
        syslog("sshd[1]: Invalid user z from ::1"),
    ],
    "factor": [
        entra(500121),
        okta("user.authentication.auth_via_mfa", result="FAILURE", reason="INVALID_CREDENTIALS"),
        okta("user.authentication.auth_via_mfa", result="UNANSWERED"),
        okta("user.mfa.okta_verify.deny_push", result="FAILURE", reason="User rejected Okta push verify"),
        google(
            "login",
            "login_challenge",
            login_challenge_status="Challenge Failed.",
            login_challenge_method=["idv_any_phone"],
        ),
    ],
    "expired": [
        *map(entra, (70043, 70044, 50173, 700082)),
        m365_sign_in("UserLoginFailed", ErrorNumber="50173"),
        aws("s3:ListBuckets") | {"errorCode": "ExpiredToken"},
        sample("ecs", event__outcome="failure", azure__signinlogs={"properties": {"status": {"error_code": 70044}}}),
        SAMPLES["cef"].replace(b"=success", b"=failure reason=Password expired"),
    ],
    "prompt": [entra(50074), entra(50097), okta("policy.evaluate_sign_on", result="CHALLENGE")],
    "throttled": [
        okta("user.session.start", result="RATE_LIMIT"),
        aws("iam:ListUsers") | {"errorCode": "ThrottlingException"},
    ],
    "locked": [entra(50053), okta("user.session.start", result="FAILURE", reason="LOCKED_OUT")],
    "disabled": [entra(50057), windows(4625, TargetUserName="mirel", Status="0xc000006e", SubStatus="0xc0000072")],
    "policy": [entra(53003), okta("policy.evaluate_sign_on", result="DENY")],
    "denied": [
        aws("ec2:RunInstances") | {"errorCode": "Client.UnauthorizedOperation"},
        sample("ocsf", status_id=2, api={"operation": "ListUsers", "response": {"error": "AccessDenied"}}),
        syslog("sudo: mirel : user NOT in sudoers ; TTY=pts/1 ; PWD=/ ; USER=root ; COMMAND=/bin/sh"),
        windows(4656, "Audit Failure"),
    ],
    "other": [
        aws("iam:GetAccountPasswordPolicy") | {"errorCode": "NoSuchEntity", "errorMessage": "No password policy"}
    ],
    "unknown": [
        okta("user.session.start", result="UNKNOWN"),
        okta("user.session.start", result="SOMETHING_NEW"),
        SAMPLES["cef"].replace(b"=success", b"=quarantined"),
        sample("ocsf", status_id=99, status="Pending"),
        sample("ecs", event__outcome="unknown"),
    ],
}


@pytest.mark.parametrize("reason", REASONS)
def test_why_it_failed(reason):
    result = read(*REASONS[reason])
    assert [(event["outcome"], event.get("failure_reason")) for event in result.events] == [("failure", reason)] * len(
        REASONS[reason]
    )


def test_keys_that_ssh_tried_first_are_no_failures():
    tried = "sshd[1]: {} publickey for mirel from 192.0.2.8 port 5 ssh2: RSA SHA256:{}"
    lines = [syslog(tried.format(word, key)) for key, word in enumerate(("Failed", "Failed", "Accepted"))]
    assert read(*lines).column("outcome") == ["success"]


@pytest.mark.parametrize(
    ("command", "kept"),
    [
        ("/usr/bin/mysql -u root -phunter2 ledger", "/usr/bin/mysql -u root -p*** ledger"),
        ("/usr/bin/env DB_PASSWORD=hunter2 run --token hunter2", "/usr/bin/env DB_PASSWORD=*** run --token ***"),
        (
            "/usr/bin/git clone https://mirel:hunter2@git.example/a",
            "/usr/bin/git clone https://mirel:***@git.example/a",
        ),
        ("/usr/bin/mkdir -p /srv/a", "/usr/bin/mkdir -p /srv/a"),
    ],
)
def test_a_command_is_kept_without_its_secrets(command, kept):
    check(sudo(command), {"details": kept})


@pytest.mark.parametrize("name", ["Not Available", "unknown", "-", "app@sharepoint", "ServicePrincipal_1"])
def test_a_placeholder_in_ecs_is_nobody(name):
    assert read(sample("ecs", user={"name": name})).about_nobody


@pytest.mark.parametrize(
    "name", ["ci-1772442000", "run-9f3ab21c", GUID, "a3f9c2d41b7e", "Xk3Tq9ZbW2mP", "job_20260302"]
)
def test_a_random_session_name_is_nobody(name):
    assert read(role_session(name)).about_nobody


@pytest.mark.parametrize(
    ("name", "user"),
    [(f"{TOVAN}-1772442000", "tovan"), ("e1234567", "e1234567"), ("TovanMcKay2", "tovanmckay2"), (OUTSIDE, OUTSIDE)],
)
def test_a_session_name_that_is_a_persons(name, user):
    check(role_session(name), {"user": user})


@pytest.mark.parametrize(
    ("record", "name"),
    [
        (role_session("i-0abc12345def67890"), "role:ledger"),
        (sample("ecs", aws__cloudtrail__user_identity__arn=f"{ROLE}/1772442000"), "role:ledger"),
        (
            sample("ocsf", class_uid=6003, user=..., actor__user={"type": "AssumedRole", "uid": f"{ROLE}/17"}),
            "role:ledger",
        ),
        (
            sample("okta", actor={"type": "PublicClientApp", "alternateId": "0oa1", "displayName": "Ledger"}),
            "app:ledger",
        ),
        (sample("entra-graph", userPrincipalName=..., servicePrincipalName="Ledger"), "app:ledger"),
        (m365("FileAccessed", UserId="app@sharepoint", ApplicationDisplayName="Ledger"), "app:ledger"),
        (sample("google", actor__email="backup@ledger.iam.gserviceaccount.com"), "app:backup@ledger.iam"),
        (github("git.push", actor="ledger[bot]"), "app:ledger"),
    ],
)
def test_a_service_is_counted_or_else_watched(record, name):
    assert read(record).about_nobody
    check(record, {"user": name, "service": True}, watch_services=True)


def wazuh(level):
    line = "Mar  2 09:00:00 gate1 sshd[7]: Failed password for mirel from 192.0.2.8 port 5 ssh2"
    alert = {"timestamp": NINE, "rule": {"level": level, "description": "Brute force"}, "manager": {}, "full_log": line}
    return alert | {"predecoder": {"program_name": "sshd"}, "data": {"dstuser": "mirel", "srcip": "192.0.2.8"}}


@pytest.mark.parametrize(
    "record",
    [
        sample("ocsf", class_uid=2004, status_id=2, finding_info={"title": "Brute force"}),
        sample(
            "ocsf",
            class_uid=2004,
            user=...,
            finding_info={"title": "Brute force"},
            evidences=[{"actor": {"user": {"name": "mirel"}}}],
        ),
        sample("ecs", event__kind="signal", event__outcome="failure", **{"kibana.alert.rule.name": "Brute force"}),
        wazuh(10),
    ],
)
def test_another_tools_alert_is_a_finding(record):
    event = read(record).events[-1]
    assert [event[name] for name in ("user", "meaning", "details", "outcome")] == [
        "mirel",
        "finding",
        "Brute force",
        "success",
    ]


def test_what_is_no_finding():
    assert read(wazuh(10)).column("meaning") == [None, "finding"]
    assert "finding" not in read(wazuh(5)).column("meaning")
    check(sample("ocsf", class_uid=2004, status_id=3), {"meaning": "routine"})


def test_the_portals_audit_table(tmp_path):
    table = (
        "Date (UTC),Activity,Result,ActorUserPrincipalName,IPAddress,Target1UserPrincipalName,"
        "Target1ModifiedProperty1Name,Target1ModifiedProperty1NewValue\n"
        f'{NINE},Add member to role,Success,mirel,192.0.2.8,tovan,Role.DisplayName,"""User Administrator"""\n'
    )
    event = from_file(tmp_path, table).event
    expected = {"user": "mirel", "target_user": "tovan", "granted": "User Administrator", "src_ip": "192.0.2.8"}
    assert {name: event[name] for name in expected} == expected
