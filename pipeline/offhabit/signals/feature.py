"""What a column of the feature matrix means."""

from functools import lru_cache

import msgspec


class Feature(msgspec.Struct, frozen=True, omit_defaults=True):
    measure: str  # the name of a signal's `Measure`
    category: str = ""  # empty: any
    action: str = ""  # empty: any that has no column of its own
    failed: bool = False
    entity: str = ""  # the kind of thing that was counted or found

    @property
    def name(self) -> str:
        return _name(self)


@lru_cache(maxsize=4096)
def _name(feature: Feature) -> str:
    parts = (feature.category, feature.action, "failed" if feature.failed else "", feature.measure, feature.entity)
    return ".".join(part for part in parts if part)
