"""What each vendor's actions amount to, and the harmless ones that look like them."""

import json
import tomllib
from pathlib import Path

import msgspec
import pytest

from offhabit.formats.meanings import built_in_rules
from offhabit.schema.meanings import MEANINGS
from tests.formats.reading import sample
from tests.formats.vendor_records import (
    OUTSIDE,
    TOVAN,
    aws,
    check,
    cmdlet,
    entra_audit,
    github,
    google,
    m365,
    named,
    okta,
    own,
    policy,
    read,
    sudo,
    syslog,
    target,
    windows,
)

PERSON = ("User", TOVAN, "Tovan")
ADMIN_POLICY = "arn:aws:iam::aws:policy/AdministratorAccess"
FOREIGN = "444455556666"
SCOPES = "[] => [[Id: 1, ConsentType: Principal, Scope:  Mail.Read offline_access, CreatedDateTime: ]]; "
REPORT_ONLY = "enabledForReportingButNotEnforced"
CHROME = "77185425430.apps.googleusercontent.com"
FORWARD = json.dumps([{"ActionType": "Forward", "Recipients": [OUTSIDE]}])
DIRECTORY = {"workload": "AzureActiveDirectory", "kind": 8}


def gmail(kind, **message):
    def wrapped(name, **values):
        return {"name": name, "messageValue": {"parameter": [{"name": k, "value": v} for k, v in values.items()]}}

    parameters = [wrapped("event_info", mail_event_type=kind), wrapped("message_info", **message)]
    return sample("google", id__applicationName="gmail", events=[{"name": "delivery", "parameters": parameters}])


def access_policy(old, new):
    def whole(state="enabled", excluded=("u1",), name="MFA"):
        return {"displayName": name, "state": state, "conditions": {"users": {"excludeUsers": list(excluded)}}}

    change = target("MFA", ConditionalAccessPolicy=(whole(**old), whole(**new)))
    return entra_audit("Update conditional access policy", change)


def folder_rights(rights):
    folder = {"Name": "Inbox", "MemberUpn": "Everyone", "MemberRights": rights}
    return m365("ModifyFolderPermissions", "Exchange", 2, Item={"ParentFolder": folder})


def selectors(*managing):
    given = [{"readWriteType": "All", "includeManagementEvents": each} for each in managing]
    return aws("cloudtrail:PutEventSelectors", eventSelectors=given)


def ecs(action, **fields):
    return sample("ecs", event__action=action, event__category=["iam"], **fields)


def ocsf(kind, activity, **fields):
    actor = {"user": {"name": "mirel", "account": {"uid": "111122223333"}}}
    return sample("ocsf", class_uid=kind, activity_name=activity, actor=actor, user={"name": "tovan"}, **fields)


GRAVE = {
    "logging_off": [
        (selectors(False), {}),
        (aws("cloudtrail:StopLogging", name="all"), {"details": "name=all"}),
        (aws("cloudtrail:UpdateTrail", isMultiRegionTrail=False), {}),
        (cmdlet("Set-AdminAuditLogConfig", UnifiedAuditLogIngestionEnabled="False"), {}),
        (okta("system.log_stream.lifecycle.deactivate"), {}),
        (windows(4719, AuditPolicyChanges="%%8448, %%8450"), {}),
        (sudo("/usr/bin/systemctl stop auditd"), {}),
        (github("audit_log_streaming.destroy"), {}),
        (syslog("%ASA-5-111008: User 'mirel' executed the 'no logging enable' command."), {}),
    ],
    "log_cleared": [
        (sudo("/bin/sh -c echo >/var/log/wtmp"), {}),
        (
            aws(
                "s3:PutBucketLifecycle",
                bucketName="fernco-cloudtrail",
                LifecycleConfiguration={"Rule": {"Expiration": {"Days": 1}}},
            ),
            {},
        ),
        (windows(1102), {}),
        (windows(4688, CommandLine="wevtutil.exe cl Security"), {}),
        (sudo("/bin/rm -f /var/log/auth.log"), {}),
    ],
    "defence_off": [
        (access_policy({}, {"state": REPORT_ONLY}), {}),
        (access_policy({}, {"excluded": ["u1", "u2"]}), {}),
        (aws("guardduty:CreateFilter", action="ARCHIVE"), {}),
        (cmdlet("Set-SafeLinksPolicy", EnableSafeLinksForEmail="False"), {}),
        (aws("guardduty:UpdateDetector", enable=False), {}),
        (aws("ec2:AuthorizeSecurityGroupIngress", fromPort=22, toPort=22, cidrIp="0.0.0.0/0"), {}),
        (entra_audit("Update conditional access policy", target("P", Policy={"state": "disabled"})), {}),
        (google("admin", "ENFORCE_STRONG_AUTHENTICATION", OLD_VALUE="true", NEW_VALUE="false"), {}),
        (windows(4738, TargetUserName="tovan", UserAccountControl="\n\t\t%%2096"), {"target_user": "tovan"}),
        (ecs("run", process__command_line="setenforce 0"), {}),
    ],
    "trust_changed": [
        (m365("Set federation settings on domain.", **DIRECTORY), {}),
        (aws("iam:CreateRole", assumeRolePolicyDocument=policy(Principal={"AWS": FOREIGN})), {"destination": FOREIGN}),
        (windows(4706, DomainName="OAKCO"), {}),
    ],
    "privilege_granted": [
        (entra_audit("Add member to role", target(TOVAN, Role_DisplayName="Global Reader")), {}),
        (entra_audit("Add member to role", target(TOVAN, Role_DisplayName="Device Administrators")), {}),
        (
            entra_audit("Add owner to application", target(TOVAN, Application_DisplayName="Ledger")),
            {"granted": "ownership of Ledger", "target_user": "tovan"},
        ),
        (m365("SiteCollectionAdminAdded", TargetUserOrGroupName=TOVAN), {"target_user": "tovan"}),
        (sudo("/usr/bin/vim /etc/sudoers.d/ops"), {}),
        (okta("user.account.privilege.grant", PERSON, privilegeGranted="Super admin"), {"granted": "Super admin"}),
        (
            okta("group.user_membership.add", ("UserGroup", "unknown", "AWS Admins"), PERSON),
            {"granted": "AWS Admins", "target_user": "tovan", "resource": "AWS Admins"},
        ),
        (
            entra_audit("Add member to role", target(TOVAN, Role_DisplayName="Global Administrator")),
            {"granted": "Global Administrator", "target_user": "tovan"},
        ),
        (cmdlet("Add-RoleGroupMember", Identity="Discovery Management", Member=TOVAN), {"target_user": "tovan"}),
        (google("admin", "ASSIGN_ROLE", ROLE_NAME="_SEED_ADMIN_ROLE", USER_EMAIL=TOVAN), {"target_user": "tovan"}),
        (aws("iam:AttachUserPolicy", userName="tovan", policyArn=ADMIN_POLICY), {"granted": "AdministratorAccess"}),
        (
            aws("iam:PutRolePolicy", roleName="LedgerAdmin", policyDocument=policy(Action="*", Resource="*")),
            {"granted": "all actions", "target_user": "mirel"},
        ),
        (
            windows(4728, TargetUserName="Domänen-A", TargetSid="S-1-5-21-1-2-3-512", MemberName="CN=tovan,DC=fernco"),
            {"granted": "Domain Admins", "target_user": "tovan"},
        ),
        (windows(4732, TargetSid="S-1-5-32-544", MemberSid="S-1-5-21-1-2-3-1105"), {"target_user": "mirel"}),
        (sudo("/usr/sbin/usermod -aG audio,sudo tovan"), {"granted": "audio;sudo", "target_user": "tovan"}),
        (syslog("usermod[4]: add 'tovan' to group 'wheel'"), {"user": "root", "target_user": "tovan"}),
        (github("org.update_member", user="tovan", permission="admin"), {"target_user": "tovan"}),
        (github("team.add_member", user="tovan", data={"team": "fernco/admins"}), {"granted": "fernco/admins"}),
        (ocsf(3006, "Add User", group={"name": "Admins"}), {"granted": "Admins", "target_user": "tovan"}),
        (
            ecs("AttachUserPolicy", aws__cloudtrail__flattened__request_parameters={"policyArn": ADMIN_POLICY}),
            {"granted": "AdministratorAccess"},
        ),
        (
            ecs(
                "added-users-to-role",
                o365__audit={
                    "Operation": "Add member to role.",
                    "Workload": "AzureActiveDirectory",
                    "ObjectId": TOVAN,
                    "ModifiedProperties": {"Role_DisplayName": {"NewValue": "User Administrator"}},
                },
            ),
            {"action": "added-users-to-role", "granted": "User Administrator", "target_user": "tovan"},
        ),
    ],
    "impersonation": [
        (sudo("/usr/bin/su - tovan"), {"target_user": "tovan"}),
        (syslog("su[4]: mirel to tovan on /dev/pts/0"), {"target_user": "tovan"}),
    ],
    "account_made": [
        (windows(4720, TargetUserName="zed", TargetDomainName="FERNCO"), {"target_user": "zed"}),
        (google("admin", "CREATE_USER", USER_EMAIL=TOVAN), {"target_user": "tovan"}),
        (sudo("/usr/sbin/useradd -m -s /bin/bash zed"), {"target_user": "zed"}),
        (syslog("useradd[4]: new user: name=zed, UID=1004, GID=1004, home=/h, shell=/bin/sh, from=/dev/pts/0"), {}),
        (ocsf(3001, "Create"), {"action": "Create", "target_user": "tovan"}),
    ],
    "credential_made": [
        (aws("iam:CreateAccessKey", userName="tovan"), {"target_user": "tovan"}),
        (aws("iam:CreateAccessKey"), {"target_user": None}),
        (
            entra_audit("Add service principal credentials", target("Ledger", KeyDescription=([], ["k"]))),
            {"target_user": "app:ledger"},
        ),
        (ocsf(6003, "Create", metadata__event_code="system.api_token.create"), {}),
    ],
    "password_reset": [
        (windows(4724, TargetUserName="tovan"), {"target_user": "tovan"}),
        (google("admin", "CHANGE_PASSWORD", USER_EMAIL=TOVAN), {"target_user": "tovan"}),
        (sudo("/usr/bin/passwd tovan"), {"target_user": "tovan"}),
    ],
    "factor_added": [
        (entra_audit("Update user", target(TOVAN, StrongAuthenticationMethod=([], [{}]))), {"target_user": "tovan"}),
        (google("user_accounts", "2sv_enroll"), {"target_user": None}),
    ],
    "factor_removed": [
        (okta("user.mfa.factor.reset_all", PERSON), {"target_user": "tovan"}),
        (
            ecs(
                "user.mfa.factor.deactivate",
                okta={"actor": {"alternate_id": "mirel"}, "target": [{"type": "User", "alternate_id": TOVAN}]},
            ),
            {"target_user": "tovan"},
        ),
    ],
    "mail_forwarded": [
        (cmdlet("New-InboxRule", ForwardTo=f'"Zed" [SMTP:{OUTSIDE}]'), {"destination": OUTSIDE}),
        (
            cmdlet("Set-Mailbox", Identity=TOVAN, ForwardingSmtpAddress=f"smtp:{OUTSIDE}"),
            {"destination": OUTSIDE, "target_user": "tovan"},
        ),
        (google("admin", "MAIL_ROUTING_DESTINATION_ADDED", NEW_VALUE=OUTSIDE), {"destination": OUTSIDE}),
        (
            m365("UpdateInboxRules", "Exchange", 2, OperationProperties=named(RuleActions=FORWARD)),
            {"destination": OUTSIDE},
        ),
        (
            google("login", "email_forwarding_out_of_domain", email_forwarding_destination_address=OUTSIDE),
            {"destination": OUTSIDE},
        ),
        (gmail("11", flattened_destinations=f"smtp-outbound::{OUTSIDE}"), {"destination": OUTSIDE, "src_ip": None}),
        (ecs("New-InboxRule", o365__audit={"Parameters": {"RedirectTo": OUTSIDE}}), {"destination": OUTSIDE}),
    ],
    "mail_hidden": [(cmdlet("New-InboxRule", SubjectContainsWords="invoice", MoveToFolder="RSS Feeds"), {})],
    "mailbox_delegated": [
        (folder_rights("ReadAny, Visible, FreeBusySimple"), {"destination": "Everyone"}),
        (
            cmdlet("Add-MailboxPermission", Identity=TOVAN, User=OUTSIDE, AccessRights="FullAccess"),
            {"target_user": "tovan", "destination": OUTSIDE, "granted": "FullAccess"},
        ),
    ],
    "mailbox_read": [
        (
            m365("MailItemsAccessed", "Exchange", 50, MailboxOwnerUPN=TOVAN, OperationCount=400),
            {"target_user": "tovan", "count": 400},
        )
    ],
    "mail_searched": [(cmdlet("New-ComplianceSearch", Name="x"), {}), (google("vault", "export"), {})],
    "consent": [
        (google("token", "authorize", app_name="Google Chrome", client_id=f"1{CHROME}", scope=["a"]), {}),
        (
            entra_audit("Consent to application", target("PDF Tool", ConsentAction_Permissions=SCOPES)),
            {"app": "PDF Tool", "granted": "Mail.Read offline_access"},
        ),
        (
            m365(
                "Consent to application.",
                **DIRECTORY,
                Target=[{"ID": "ServicePrincipal", "Type": 2}, {"ID": "PDF Tool", "Type": 1}],
                ModifiedProperties=[{"Name": "ConsentAction.Permissions", "NewValue": SCOPES}],
            ),
            {"app": "PDF Tool", "granted": "Mail.Read offline_access"},
        ),
        (google("token", "authorize", app_name="PDF Tool", scope=["a", "b"]), {"app": "PDF Tool", "granted": "a b"}),
        (
            ecs("authorize", google_workspace__token={"app_name": "PDF Tool", "scope": {"value": ["a"]}}),
            {"granted": "a"},
        ),
    ],
    "made_public": [
        (aws("s3:PutBucketAcl", accessControlList={"x-amz-grant-read": "uri=http://a/groups/global/AllUsers"}), {}),
        (aws("lambda:CreateFunctionUrlConfig", authType="NONE"), {}),
        (m365("AnonymousLinkCreated"), {"destination": "anyone"}),
        (google("drive", "change_document_visibility", new_value=["people_with_link"]), {"destination": "anyone"}),
        (aws("s3:PutBucketPolicy", bucketName="ledger", bucketPolicy=json.loads(policy(Principal="*"))), {}),
        (aws("ec2:ModifySnapshotAttribute", createVolumePermission={"add": {"items": [{"group": "all"}]}}), {}),
        (github("repo.access", repo="fernco/ledger", visibility="public"), {"resource": "fernco/ledger"}),
    ],
    "shared": [
        (google("drive", "email_as_attachment", target=OUTSIDE, visibility="private"), {"destination": OUTSIDE}),
        (
            m365("SharingSet", TargetUserOrGroupType="Guest", TargetUserOrGroupName="zed_oakco.example#ext#@f.example"),
            {"destination": OUTSIDE},
        ),
        (
            google(
                "drive",
                "change_user_access",
                target_user=OUTSIDE,
                new_value=["can_edit"],
                visibility="shared_externally",
            ),
            {"destination": OUTSIDE},
        ),
        (aws("rds:ModifyDBSnapshotAttribute", valuesToAdd=[FOREIGN]), {"destination": FOREIGN}),
        (
            ocsf(
                6003,
                "Update",
                api={
                    "operation": "ModifyDBSnapshotAttribute",
                    "request": {"data": json.dumps({"valuesToAdd": [FOREIGN]})},
                },
            ),
            {"destination": FOREIGN},
        ),
        (own("share", destination=OUTSIDE), {}),
    ],
    "secret_read": [
        (okta("application.user_membership.show_password", PERSON), {"target_user": "tovan"}),
        (aws("secretsmanager:GetSecretValue", secretId="prod/db"), {"details": "secretId=prod/db"}),
        (aws("ssm:GetParameter", name="/db", withDecryption=True), {}),
        (windows(4662, Properties="%%7688\n\t{1131f6ad-9c07-11d1-f79f-00c04fc2dcd2}"), {}),
        (ecs("x", system__auth__sudo__command="/bin/cat /etc/shadow"), {}),
    ],
    "backup_deleted": [
        (aws("kms:ScheduleKeyDeletion"), {}),
        (github("repo.destroy"), {}),
        (windows(4688, CommandLine="vssadmin delete shadows /all /quiet"), {}),
    ],
    "deleted": [
        (m365("HardDelete", "Exchange", 3, AffectedItems=[{}] * 30), {"count": 30}),
        (google("drive", "trash"), {}),
        (aws("s3:DeleteObject"), {}),
        (windows(4663, AccessMask="0x10000"), {}),
        (own("Delete"), {}),
    ],
    "listed": [(aws("iam:ListUsers"), {}), (aws("ec2:DescribeSnapshots"), {}), (windows(4799), {})],
    "downloaded": [(m365("FileDownloaded"), {}), (google("drive", "download"), {}), (github("git.clone"), {})],
    "synced": [
        (m365("FileSyncDownloadedFull"), {"interactive": False}),
        (google("drive", "download", originating_app_id="947318989803"), {}),
    ],
    "finding": [(google("login", "gov_attack_warning"), {})],
}
HARMLESS = [
    access_policy({"state": "disabled"}, {"state": REPORT_ONLY}),
    access_policy({"state": REPORT_ONLY}, {"state": REPORT_ONLY, "name": "MFA for all"}),
    access_policy({"excluded": ["u1", "u2"]}, {}),
    selectors(True, False),
    folder_rights("FreeBusySimple"),
    aws("guardduty:CreateFilter", action="NOOP"),
    aws("eks:AssociateAccessPolicy", policyArn="arn:aws:eks::aws:cluster-access-policy/AmazonEKSAdminViewPolicy"),
    cmdlet("Set-SafeLinksPolicy", EnableSafeLinksForEmail="True", AllowClickThrough="False"),
    cmdlet("Add-RoleGroupMember", Identity="View-Only Organization Management", Member=TOVAN),
    m365("SiteCollectionAdminAdded", TargetUserOrGroupName="Ledger Owners"),
    m365(
        "UpdateInboxRules",
        "Exchange",
        2,
        OperationProperties=named(RuleOperation="RemoveMailboxRule", RuleActions=FORWARD),
    ),
    entra_audit("Add member to role", target(TOVAN, Role_DisplayName="Security Reader")),
    entra_audit("Add owner to application", target("mirel@fernco.example", Application_DisplayName="Ledger")),
    okta("user.account.privilege.grant", PERSON, privilegeGranted="Read only admin"),
    okta("application.user_membership.show_password", ("User", "mirel@fernco.example", "Mirel")),
    google("token", "authorize", app_name="Google Chrome", client_id=CHROME, scope=["a"]),
    windows(4724, TargetUserName="DESK7$"),
    sudo("/bin/sh -c backup > /var/log/backup.log"),
    sudo("/usr/bin/pkill -HUP rsyslogd"),
    aws("cloudtrail:StartLogging"),
    aws("cloudtrail:UpdateTrail", isMultiRegionTrail=True),
    aws("guardduty:UpdateDetector", enable=True),
    aws("ec2:AuthorizeSecurityGroupIngress", fromPort=443, toPort=443, cidrIp="0.0.0.0/0"),
    aws("ec2:AuthorizeSecurityGroupIngress", fromPort=22, toPort=22, cidrIp="10.0.0.0/8"),
    aws("iam:AttachUserPolicy", userName="tovan", policyArn="arn:aws:iam::aws:policy/ReadOnlyAccess"),
    aws("iam:CreateRole", assumeRolePolicyDocument=policy(Principal={"Service": "ec2.amazonaws.com"})),
    aws("iam:GetUser"),
    aws("s3:PutBucketPolicy", bucketPolicy=policy(Principal="*", Condition={"StringEquals": {"aws:SourceVpc": "v"}})),
    aws("s3:PutBucketPolicy", bucketPolicy=policy(Principal={"AWS": "arn:aws:iam::111122223333:root"})),
    aws("s3:PutBucketPolicy", bucketPolicy=policy(Principal="*", Effect="Deny")),
    aws("ec2:ModifySnapshotAttribute", createVolumePermission={"remove": {"items": [{"group": "all"}]}}),
    aws("ssm:GetParameter", name="/colour"),
    cmdlet("Set-AdminAuditLogConfig", UnifiedAuditLogIngestionEnabled="True"),
    cmdlet("New-InboxRule", From=OUTSIDE, MoveToFolder="Newsletters", DeleteMessage="False"),
    cmdlet("Set-Mailbox", Identity=TOVAN, ForwardingSmtpAddress=""),
    cmdlet("Add-MailboxFolderPermission", Identity=f"{TOVAN}:\\Calendar", User="mirel", AccessRights="Reviewer"),
    m365("SharingSet", TargetUserOrGroupType="Member", TargetUserOrGroupName=TOVAN),
    m365("AnonymousLinkRemoved"),
    m365("ListViewed"),
    m365("ListItemCreated"),
    entra_audit("Add member to group", target(TOVAN, Group_DisplayName="Administrative Staff")),
    entra_audit("Add member to role completed (PIM activation)", target("Global Administrator")),
    entra_audit("Update application – Certificates and secrets management ", target("L", KeyDescription=(["k"], []))),
    entra_audit("Update user", target(TOVAN, StrongAuthenticationPhoneAppDetail=([{"a": 1}], [{"a": 2}]))),
    okta("group.user_membership.add", PERSON, ("UserGroup", "unknown", "Sales")),
    okta("user.account.update_password", ("User", "mirel@fernco.example", "Mirel")),
    google("admin", "ENFORCE_STRONG_AUTHENTICATION", OLD_VALUE="false", NEW_VALUE="true"),
    google("drive", "change_user_access", target_user=TOVAN, new_value=["can_view"], visibility="shared_internally"),
    google("drive", "change_user_access", target_user=OUTSIDE, new_value=["none"], visibility="shared_externally"),
    google("drive", "change_document_visibility", old_value=["people_with_link"], new_value=["private"]),
    gmail("1", flattened_destinations=f"smtp-outbound::{OUTSIDE}"),
    windows(4719, AuditPolicyChanges="%%8449"),
    windows(4728, TargetUserName="Sales", TargetSid="S-1-5-21-1-2-3-1512"),
    windows(4663, AccessMask="0x1"),
    windows(4729, TargetUserName="Domain Admins"),
    windows(4688, CommandLine="wevtutil.exe qe Security"),
    sudo("/usr/bin/systemctl restart auditd"),
    sudo("/usr/bin/tail -f /var/log/auth.log"),
    sudo("/bin/rm /var/log/syslog.2.gz"),
    sudo("/usr/sbin/usermod -aG audio tovan"),
    sudo("/usr/bin/su -"),
    sudo("/usr/bin/psql", "postgres"),
    github("repo.access", visibility="private", previous_visibility="public"),
    github("org.add_member", user="tovan", permission="read"),
    own("share"),
]


@pytest.mark.parametrize("meaning", GRAVE)
def test_grave_actions(meaning):
    result = read(*(record for record, _ in GRAVE[meaning]))
    expected = [{"meaning": meaning} | fields for _, fields in GRAVE[meaning]]
    assert [
        {name: event.get(name) for name in each} for event, each in zip(result.events, expected, strict=True)
    ] == expected


def test_what_only_looks_grave_has_no_meaning():
    result = read(*HARMLESS)
    assert len(result.events) == len(HARMLESS)
    assert [event for event in result.events if "meaning" in event] == []


def test_every_meaning_has_a_rule_and_a_test():
    assert {rule.meaning for rule in built_in_rules()} == set(MEANINGS) == {*GRAVE, "routine"}


def test_the_users_rules_come_first():
    rules = [
        {"meaning": "routine", "actions": "StopLogging", "when": {"details": "name=scratch-*"}},
        {
            "meaning": "secret_read",
            "actions": ["vault.*"],
            "when": {"category": "cloud"},
            "unless": {"outcome": "failure"},
        },
    ]
    result = read(
        aws("cloudtrail:StopLogging", name="scratch-1"),
        aws("cloudtrail:StopLogging", name="all"),
        own("Vault.Open", category="cloud"),
        own("vault.open", category="cloud", outcome="failure"),
        own("vault.open"),
        meanings=rules,
    )
    assert result.column("meaning") == [None, "logging_off", "secret_read", None, None]


@pytest.mark.parametrize(
    "rule", [{"meaning": "bad", "actions": "x"}, {"meaning": "shared", "actions": "x", "when": {"to": "y"}}]
)
def test_a_rule_with_an_unknown_meaning_or_field_is_refused(rule):
    with pytest.raises(msgspec.ValidationError, match="Invalid enum value"):
        read(meanings=[rule])


@pytest.mark.parametrize(("given", "kept"), [("shared", "shared"), ("routine", "routine"), ("nonsense", "downloaded")])
def test_an_events_own_meaning_stands_if_it_is_one(given, kept):
    check(own("download", meaning=given), {"meaning": kept})


def test_the_manuals_rules_work():
    page = Path(__file__).parents[2].joinpath("docs/vendors.md").read_text(encoding="utf-8")
    rules = tomllib.loads(page.split("```toml")[1].partition("```")[0])["input"]
    joined = okta("group.user_membership.add", PERSON, ("UserGroup", "unknown", "Tier0-DB"))
    records = (joined, aws("cloudtrail:StopLogging", name="my-sandbox"))
    assert read(*records).column("meaning") == [None, "logging_off"]
    assert read(*records, **rules).column("meaning") == ["privilege_granted", None]
