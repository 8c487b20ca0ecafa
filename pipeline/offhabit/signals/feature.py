"""What a column of the feature matrix means."""

import msgspec


class Feature(msgspec.Struct, frozen=True, omit_defaults=True):
    measure: str  # the name of a signal's `Measure`
    category: str = ""  # empty: any
    action: str = ""  # empty: any that has no column of its own
    failed: bool = False
    entity: str = ""  # the kind of thing that was counted or found

    @property
    def name(self) -> str:
        parts = (self.category, self.action, "failed" if self.failed else "", self.measure, self.entity)
        return ".".join(part for part in parts if part)
