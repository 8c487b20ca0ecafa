"""What to check first, by the kind of activity that leads an alert."""

from offhabit.features.catalogue import Feature

_WHOSE_HANDS = "Ask them whether this was travel or a VPN, and see what else was done from that address."
_WHY_THEN = "Look for on-call duty or a deadline, and see what else was done at that time."
_WHAT_TICKET = "Match these events to a change ticket, and check who granted the rights."
_OTHERWISE = "Read the events, then ask their manager whether their work has changed."

# Signs that the account is in other hands.
_BY_MEASURE = {
    "guessing": "Ask them whether the sign-in was theirs. If not, reset the password and end its sessions.",
    "travel": _WHOSE_HANDS,
    "departed": "Confirm that they have left. If so, disable the account and find out who used it.",
    "dormant": "Confirm that they are back at work. If not, disable the account and find out who used it.",
    "foreign": "Ask the machine's owner whether they allowed this, and see what was opened there.",
    "mix": "Confirm that it was they who used the account, or that their duties have changed.",
}
_BY_ENTITY = {
    "country": _WHOSE_HANDS,
    "src_ip": _WHOSE_HANDS,
    "host": "Find out whose machines these are, and whether their work takes them there.",
}
_BY_CATEGORY = {
    "media": "Find out which files went onto the drive, and whether their work called for it.",
    "email": "Look at the recipients and attachments, above all for private addresses and competitors.",
    "privilege": _WHAT_TICKET,
    "admin": _WHAT_TICKET,
    "file": "See whether these files belong to their work, and whether any left by mail, upload or drive.",
    "cloud": "See what the data was, whether it belongs to their work, and where it went.",
    "web": "Look at the sites, above all for file sharing and private mail.",
    "process": "Look at the commands, and ask them what they were for.",
    "network": "Look at the destinations, and at which program made the connections.",
}


def next_step(features: list[Feature]) -> str:
    """For the features of an alert's first reasons. Who did it comes before what was done, and that before when."""
    steps = [_step(feature) for feature in sorted(features, key=lambda feature: feature.measure not in _BY_MEASURE)]
    return next((step for step in steps if step not in (_WHY_THEN, _OTHERWISE)), steps[0] if steps else _OTHERWISE)


def _step(feature: Feature) -> str:
    if step := _BY_MEASURE.get(feature.measure) or _BY_ENTITY.get(feature.entity):
        return step
    if feature.measure in ("odd_hour", "rest_day"):
        return _WHY_THEN
    if feature.failed:
        return "See where the attempts came from, what they tried to reach, and whether any succeeded."
    if feature.category == "auth" and feature.measure != "off_hours":
        return "See which machines they signed in to, and what they did there."
    return _BY_CATEGORY.get(feature.category, _WHY_THEN if feature.measure == "off_hours" else _OTHERWISE)
