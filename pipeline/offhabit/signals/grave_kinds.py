"""The kinds of grave action: how much each says when it is out of place, its words, and its technique."""

from typing import NamedTuple

from offhabit.schema.alerts import Technique


class Kind(NamedTuple):
    nats: float  # when neither the account nor any peer has done it
    sentence: str  # with any of {target}, {granted}, {destination}, {app} and {thing}
    technique: Technique
    next_step: str
    administrative: bool = False  # one of an administrator's many duties, which vouch a little for each other


_TICKET = "Look for a change ticket. Without one, "
_RESTORE = f"{_TICKET}restore the setting, and see what the account did next."
_REVOKE = f"{_TICKET}take it back, and see what it was used for."
_ASK_OWNER = "Ask the account's owner whether they asked for this. If not, undo it and end their sessions."
_MAIL_RULE = "Remove the rule or access, find out which mail it reached, and end the account's sessions."
_CLOSE = "Find out what it holds and who has opened it, and withdraw the access unless it was approved."
_TOOLS = Technique("T1685", "Disable or Modify Tools")  # since ATT&CK 19, also for stopping and clearing logs
_ROLES = Technique("T1098.003", "Additional Cloud Roles")
_CREDENTIALS = Technique("T1098.001", "Additional Cloud Credentials")
_FACTORS = Technique("T1556.006", "Multi-Factor Authentication")
_DEVICES = Technique("T1098.005", "Device Registration")
_MAILBOX = Technique("T1114.002", "Remote Email Collection")
_DELEGATE = Technique("T1098.002", "Additional Email Delegate Permissions")
_TOKEN = Technique("T1528", "Steal Application Access Token")
_MANIPULATION = Technique("T1098", "Account Manipulation")
_REVIEW_APP = "Find out who publishes the application. If it is not approved, revoke the grant and see what it read."

KINDS = {
    "logging_off": Kind(20, "Turned off or narrowed audit logging{thing}", _TOOLS, _RESTORE),
    "log_cleared": Kind(20, "Cleared a log{thing}", _TOOLS, f"{_TICKET}isolate the machine."),
    "defence_off": Kind(18, "Turned off or weakened a defence{thing}", _TOOLS, _RESTORE),
    "trust_changed": Kind(
        18, "Changed whom the organisation trusts{thing}", Technique("T1484.002", "Trust Modification"), _RESTORE, True
    ),
    "own_privilege": Kind(20, "Granted {granted} to their own account", _ROLES, _REVOKE),
    "privilege_granted": Kind(17, "Granted {granted} to {target}", _ROLES, _REVOKE, True),
    "impersonation": Kind(14, "Began to act as {target}", Technique("T1078", "Valid Accounts"), _REVOKE, True),
    "account_made": Kind(14, "Created an account, {target}", Technique("T1136", "Create Account"), _REVOKE, True),
    "credential_made": Kind(18, "Made an access key or other credential for {target}", _CREDENTIALS, _REVOKE, True),
    "own_credential": Kind(0, "Made an access key or token of their own", _CREDENTIALS, _REVOKE),
    "password_reset": Kind(16, "Reset the password of {target}", _MANIPULATION, _ASK_OWNER, True),
    "own_password": Kind(0, "Changed their password", _MANIPULATION, _ASK_OWNER),
    "factor_added": Kind(17, "Added a second factor (MFA) for {target}", _DEVICES, _ASK_OWNER, True),
    "own_factor_added": Kind(0, "Added a second factor (MFA)", _DEVICES, _ASK_OWNER),
    "factor_removed": Kind(17, "Removed or reset the second factor (MFA) of {target}", _FACTORS, _ASK_OWNER, True),
    "own_factor_removed": Kind(4, "Removed their second factor (MFA)", _FACTORS, _ASK_OWNER),
    "mail_forwarded": Kind(
        20,
        "Forwarded mail to {destination}, outside the company",
        Technique("T1114.003", "Email Forwarding Rule"),
        _MAIL_RULE,
    ),
    "mail_hidden": Kind(
        6, "Made an inbox rule that hides or deletes mail", Technique("T1564.008", "Email Hiding Rules"), _MAIL_RULE
    ),
    "mailbox_delegated": Kind(16, "Delegated the mailbox of {target} to {destination}", _DELEGATE, _MAIL_RULE, True),
    "own_mailbox_delegated": Kind(4, "Delegated their mailbox to {destination}", _DELEGATE, _MAIL_RULE),
    "mailbox_taken": Kind(20, "Gave themselves access to the mailbox of {target}", _DELEGATE, _MAIL_RULE),
    "mailbox_opened": Kind(20, "Delegated a mailbox to {destination}, outside the company", _DELEGATE, _MAIL_RULE),
    "mailbox_read": Kind(
        14,
        "Read someone else's mailbox, that of {target}",
        _MAILBOX,
        "Ask the mailbox's owner whether they allowed this, and see what was read.",
    ),
    "mail_searched": Kind(
        17, "Searched or exported whole mailboxes{thing}", _MAILBOX, f"{_TICKET}find out whose mail it was."
    ),
    "consent": Kind(18, "Gave consent to the application {app}, with {granted}", _TOKEN, _REVIEW_APP),
    "mild_consent": Kind(4, "Gave consent to the application {app}, with {granted}", _TOKEN, _REVIEW_APP),
    "made_public": Kind(
        15,
        "Shared data with anyone, making it public{thing}",
        Technique("T1567", "Exfiltration Over Web Service"),
        _CLOSE,
    ),
    "shared": Kind(
        15,
        "Shared data{thing} with {destination}, outside the company",
        Technique("T1537", "Transfer Data to Cloud Account"),
        _CLOSE,
    ),
    "secret_read": Kind(
        15,
        "Read a secret{thing}",
        Technique("T1555", "Credentials from Password Stores"),
        "Ask what the secret was needed for. If in doubt, change it.",
    ),
    "backup_deleted": Kind(
        16,
        "Deleted a backup, key or repository{thing}",
        Technique("T1490", "Inhibit System Recovery"),
        f"{_TICKET}restore it at once.",
        True,
    ),
}
