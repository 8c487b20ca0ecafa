"""What to check first after a rise in some category of activity, for the measures that span them all."""

from offhabit.signals.feature import Feature

WHY_THEN = "Look for on-call duty or a deadline, and see what else was done at that time."
WHAT_TICKET = "Match these events to a change ticket, and check who granted the rights."
OTHERWISE = "Read the events, then ask their manager whether their work has changed."

BY_CATEGORY = {
    "media": "Find out which files went onto the drive, and whether their work called for it.",
    "email": "Look at the recipients and attachments, above all for private addresses and competitors.",
    "privilege": WHAT_TICKET,
    "admin": WHAT_TICKET,
    "file": "See whether these files belong to their work, and whether any left by mail, upload or drive.",
    "cloud": "See what the data was, whether it belongs to their work, and where it went.",
    "web": "Look at the sites, above all for file sharing and private mail.",
    "process": "Look at the commands, and ask them what they were for.",
    "network": "Look at the destinations, and at which program made the connections.",
}


def by_category(feature: Feature) -> str:
    if feature.failed:
        return "See where the attempts came from, what they tried to reach, and whether any succeeded."
    if feature.category == "auth":
        return "See which machines they signed in to, and what they did there."
    return BY_CATEGORY.get(feature.category, OTHERWISE)
