"""Notices when a category of events arrives for many people at once, as it does when a log source is added."""

import msgspec
import numpy as np

from offhabit.arrays import Floats, Ints
from offhabit.profiles.tables import Shared
from offhabit.schema.events import CATEGORIES
from offhabit.signals.feature import Feature

# At the very start every category is new, and the users' own warm-up covers that.
_FIRST_WINDOWS = 4


class Adoption(msgspec.Struct, frozen=True):
    """By category. Before a source was added its counts were unknown, not zero, so that time is no precedent."""

    most_users: np.ndarray = msgspec.field(default_factory=lambda: np.zeros(len(CATEGORIES), np.int64))
    age: np.ndarray = msgspec.field(default_factory=lambda: np.full(len(CATEGORIES), np.inf))
    windows: int = 0

    def after(self, users_of_category: Ints, users: int) -> "Adoption":
        arrived = (users_of_category > 3 * self.most_users + 2) & (users_of_category >= users / 10)
        age = np.where(arrived & (self.windows >= _FIRST_WINDOWS), 0, self.age + 1)
        return Adoption(np.maximum(self.most_users, users_of_category), age, self.windows + 1)

    def ages(self, features: list[Feature]) -> Floats:
        """For each feature, the windows since its category arrived."""
        return np.array([self.age[CATEGORIES.index(each.category)] if each.category else np.inf for each in features])


ADOPTION = Shared("adoption", Adoption)
