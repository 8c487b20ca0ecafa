"""Mail and attachments to outsiders, and the longest list of recipients."""

from collections.abc import Callable

import numpy as np

from offhabit.profiles.activity import Activity
from offhabit.profiles.addresses import mail_of
from offhabit.profiles.grouping import group, least_of_each
from offhabit.schema.alerts import Technique
from offhabit.signals import advice
from offhabit.signals.feature import Feature
from offhabit.signals.signal import Amount, Event, Measure, Particulars, Phrase, Signal
from offhabit.signals.tally import Tally
from offhabit.text import counted


def measure(activity: Activity, tally: Tally) -> None:
    mail, size = activity.derived(mail_of), len(activity.cells)
    recipients, attachments = mail.recipients, activity.cells.numbers("attachments")
    leaving = np.flatnonzero(np.bincount(recipients.cell[~np.isin(recipients.domain, mail.home)], minlength=size))
    tally.add(Feature("outside", "email"), leaving, activity.count[leaving])
    laden = leaving[attachments[leaving] > 0]
    tally.add(Feature("outside_attachments", "email"), laden, attachments[laden])

    lengths = np.bincount(recipients.cell, minlength=size)
    mails = np.flatnonzero(lengths)
    first, user = group(activity.row[mails])
    longest = mails[least_of_each(user, len(first), -lengths[mails])]
    tally.add(Feature("recipients", "email"), longest, lengths[longest])


def sole_recipient(feature: Feature, event: Event) -> str | None:
    """Of several recipients, the event does not say which one counted."""
    return event["resource"] if (event["resource"] or "").count("@") == 1 else None


def _phrase(sentence: str, noun: str, label: str) -> Callable[[Feature, float, Particulars], Phrase]:
    return lambda feature, value, particulars: Phrase(
        sentence.format(counted(max(1, round(value)), noun)) + particulars.which, label
    )


_STEP = advice.BY_CATEGORY["email"]
SIGNAL = Signal(
    measure,
    Measure(
        name="outside",
        amount=Amount(),
        phrase=_phrase("Sent {} outside the organisation", "email", "emails to outsiders"),
        name_in=sole_recipient,
        next_step=_STEP,
    ),
    Measure(
        name="outside_attachments",
        amount=Amount(),
        phrase=_phrase("Emailed {} to outsiders", "attachment", "attachments to outsiders"),
        name_in=sole_recipient,
        next_step=_STEP,
        technique=Technique("T1048", "Exfiltration Over Alternative Protocol"),
    ),
    Measure(
        name="recipients",
        amount=Amount(),
        phrase=_phrase("Sent one email to {}", "recipient", "recipients on one email"),
        next_step=_STEP,
    ),
)
