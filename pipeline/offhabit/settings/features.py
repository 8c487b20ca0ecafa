"""What is learned about each user."""

import re
from ipaddress import ip_network
from typing import Annotated

from msgspec import Meta

from offhabit.settings.section import Section


class FeatureSettings(Section, frozen=True):
    """What is learned about each user."""

    work_starts: Annotated[int, Meta(ge=0, le=23, description="The local hour at which working hours start.")] = 7
    work_ends: Annotated[int, Meta(ge=1, le=24, description="The local hour at which working hours end.")] = 19
    warm_up: Annotated[int, Meta(ge=1, description="Active windows that a user is watched before being scored.")] = 7
    expire_days: Annotated[int, Meta(ge=1, description="Idle days after which a user's model is dropped.")] = 180
    leaver_days: Annotated[
        int,
        Meta(ge=1, description="How long someone who is gone from the directory is remembered, to notice their use."),
    ] = 3650
    exits: Annotated[
        tuple[str, ...],
        Meta(description="Shared ways onto the internet besides those learned: `192.0.2.0/24`, or `AS64500`."),
    ] = ()
    max_users: Annotated[
        int, Meta(ge=1, description="The most users in a shard. Past it, the least established give way.")
    ] = 120_000

    def __post_init__(self) -> None:
        for name in self.exits:
            if not re.fullmatch("(?i)AS[0-9]+", name):
                ip_network(name, strict=False)
