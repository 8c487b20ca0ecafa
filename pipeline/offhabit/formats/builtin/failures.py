"""Why something failed, from the words or the codes that several logs share."""

import re
from functools import lru_cache

from offhabit.schema.fields import FailureReason

# As a draft's `failure_reason`: its outcome is the log's own word, and one that is not understood is no reject.
IF_NOT_UNDERSTOOD = "?"
# The first that fits: "password expired" is no wrong password, and "invalid passcode" is a factor.
_WORDS: dict[FailureReason, str] = {
    "throttled": r"throttl|rate ?limit|too ?many ?requests|request ?limit|slow ?down",
    "locked": r"(?<!b)locked|lock ?out",
    "expired": r"expir|revoked|invalid ?(grant|refresh)",
    "disabled": r"disabled|deactivated|suspended|deprovisioned|inactive",
    "no_account": r"(unknown|invalid|no ?such) ?(user|account)(?! ?name| ?or| ?/)"
    r"|(user|account) ?(was ?)?(not ?found|does ?not ?exist)",
    "prompt": r"interrupt|(mfa|factor|auth\w{0,10}|challenge|interaction|enrollment) ?required",
    "factor": r"\bmfa|\b2fa|factor|\bt?otp|passcode|\bpush",
    "password": r"password|credential|signature ?does ?not|invalid ?(client ?token|access ?key)|auth\w{0,10} ?fail"
    r"|failed ?auth",
    "policy": r"policy|conditional ?access|blocked|blacklist|threat|zone",
    "denied": r"denied|unauthori[sz]ed|not ?authori[sz]ed|forbidden|permission|not ?permitted|not ?allowed",
}
_PATTERNS = [(reason, re.compile(words)) for reason, words in _WORDS.items()]


def by_code(table: dict[FailureReason, str]) -> dict[str, FailureReason]:
    return {code: reason for reason, codes in table.items() for code in codes.split()}


# Entra ID's AADSTS codes, which Microsoft 365's sign-in records carry too.
ENTRA = by_code(
    {
        "password": "50126 50056 50064 50012 7000215 700027",
        "no_account": "50034 51004 50020 90072",
        "factor": "500121",
        "expired": "50055 50144 50173 50132 50133 50078 50089 50085 50139 50143 70008 70043 70044 70045 700082 700084 "
        "7000222 70019 70020 70000 50135 500133",
        "prompt": "50058 50072 50074 50076 50079 50097 50125 50127 50129 50158 50199 50201 50203 16000 16001 16003 "
        "65001 70016 81010 81012 90094 90095 502031 399218 50168 50180 51006",
        "throttled": "90055 50196 90033 50088",
        "locked": "50053",
        "disabled": "50057 7000112 135011",
        "policy": "53000 53001 53002 53003 53004 53009 53011 530002 530003 530021 530032 50005 50131 500021 "
        "500022 500212 500213 53010 530034 530035",
        "denied": "50105",
    }
)
KEEP_ME_SIGNED_IN = "50140"  # a question asked after the password was accepted
# Windows' NTSTATUS values, and the Kerberos errors of RFC 4120.
WINDOWS = by_code(
    {
        "password": "0xc000006a 0xc000006d 0x18",
        "no_account": "0xc0000064 0x6",
        "expired": "0xc0000071 0xc0000193 0xc0000224 0x17 0x20",
        "prompt": "0x19",
        "locked": "0xc0000234",
        "disabled": "0xc0000072 0x12",
        "policy": "0xc000006e 0xc000006f 0xc0000070 0xc0000413 0xc",
        "denied": "0xc000015b 0xc0000022",
    }
)


def from_words(*texts: object) -> FailureReason | None:
    """Of the first text that names a reason."""
    return next(filter(None, (_reason(each[:500]) for each in texts if type(each) is str)), None)


@lru_cache(maxsize=1024)
def _reason(words: str) -> FailureReason | None:
    words = words.lower().replace("_", " ").replace("-", " ")
    return next((reason for reason, pattern in _PATTERNS if pattern.search(words)), None)
