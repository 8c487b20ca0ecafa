"""What an action amounts to, whichever vendor logged it: the values of an event's `meaning`."""

from typing import Literal, get_args

Meaning = Literal[
    "logging_off",  # a log, trail or audit setting was stopped, narrowed or deleted
    "log_cleared",
    "defence_off",  # a threat detector, antivirus, firewall, or a sign-in or factor policy was weakened
    "trust_changed",  # an identity provider, federation or role's trust was added or changed
    "privilege_granted",  # `granted` to `target_user`: an administrator's role, group or policy
    "impersonation",  # began to act as `target_user`
    "account_made",
    "credential_made",  # a key, token, certificate or secret for `target_user`; their own if that is empty
    "password_reset",  # of `target_user`
    "factor_added",  # likewise
    "factor_removed",  # removed or reset, likewise
    "mail_forwarded",  # a rule or setting sends mail on to `destination`
    "mail_hidden",  # a rule deletes mail, or moves it out of sight
    "mailbox_delegated",  # the mailbox of `target_user` was opened to `destination`
    "mailbox_read",  # of `target_user`; their own if that is empty
    "mail_searched",  # across other people's mailboxes, or exported
    "consent",  # `app` was given the scopes in `granted`
    "made_public",  # `resource` can be reached by anyone, or by anyone with a link
    "shared",  # `resource` with `destination`: an address, a domain, or an outside account's id
    "secret_read",
    "backup_deleted",  # a backup, snapshot, vault, encryption key or whole repository
    "deleted",  # a file, message, object or other resource
    "listed",  # resources or accounts were listed or described
    "downloaded",  # a file, or a clone of a repository
    "synced",  # a sync client fetched a file
    "finding",  # another tool's alert about the user
    "routine",  # none of these: it overrides a built-in rule
]
MEANINGS: tuple[Meaning, ...] = get_args(Meaning)
