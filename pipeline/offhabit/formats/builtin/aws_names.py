"""Who an AWS identity is: a person, a machine under a name of its own, or only its role."""

import re
from functools import lru_cache

_MACHINE_SESSION = re.compile(r"i-[\da-f]{8,17}|\d+|AWS[A-Z].*|aws-(?>.*?sdk).*|botocore-session-\d+")
# A time, a counter or a digest as one word of the name. A letter and digits alone may be a staff number.
_RANDOM_WORD = re.compile(r"\d{10}|[-_.@=+,](?:\d{6,}+|(?=[a-f]*\d)[\da-f]{8,}+)(?![a-z])|^(?![a-f]\d+$)[\da-f]{8,}+\b")
_ADDRESS = re.compile(r"[^@]+@(?:[\w-]+\.)+[A-Za-z]{2,}(?![A-Za-z\d])")
_SWITCH = re.compile(r"(?<=\d)[A-Za-z]|(?<=[A-Za-z])\d|(?<=[a-z])[A-Z](?![a-z]{2})")
_MACHINE_WORDS = re.compile(
    r"(?:^|[-_.])(?:svc|srv|service|bot|robot|cicd|ci(?=[-_]|$)|deploy(?:er|ment)?|pipeline|automation|backup|lambda"
    r"|terraform|jenkins|ansible|packer|circleci|gitlab|github-?actions|runner|ses-smtp-user)(?:$|[-_.\d])",
    re.IGNORECASE,
)


def _is_random(session: str) -> bool:
    # A name seldom changes between digits and letters, or to a capital that begins no word, more than twice.
    return bool(_RANDOM_WORD.search(session)) or len(_SWITCH.findall(session)) > 2


@lru_cache(maxsize=1 << 16)
def session_person(identity: str) -> str | None:
    """From an assumed role's ARN or principal id. Many share a role; the session's name says who it was."""
    session = identity.rpartition("/" if identity.startswith("arn:") else ":")[2][:128]
    if "/AWSServiceRoleFor" in identity or _MACHINE_SESSION.fullmatch(session):
        return None
    if "/AWSReservedSSO_" in identity:  # Identity Center always gives the user's name
        return session
    if address := _ADDRESS.match(session):
        return address[0]
    return None if _is_random(session) else session


@lru_cache(maxsize=1 << 12)
def role_account(arn: str) -> str | None:
    """The user that a role is watched as, from its session's ARN. AWS's own service-linked roles are not watched."""
    role = arn.partition(":assumed-role/")[2].partition("/")[0]
    return f"role:{role}" if role and not role.startswith("AWSServiceRoleFor") else None


@lru_cache(maxsize=1 << 16)
def is_machine(name: str) -> bool | None:
    return ("@" not in name and _MACHINE_WORDS.search(name) is not None) or None


def root_of(account: object) -> str:
    return f"root@{account or 'aws'}"
