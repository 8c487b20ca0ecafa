"""Which feature has which column."""

from collections import Counter

from offhabit.signals.feature import Feature

# For each measure: the actions that have a column of their own in all, and in one category. Logs that give no category
# have only "other", which gets twice as many. The first few of a category always have one, however late it comes.
_ROOM_FOR_ACTIONS = {"count": (44, 12, 4), "off_hours": (16, 4, 2)}


class Columns:
    """Gives columns out in the order that they are asked for, and never takes one back.

    Only actions are open-ended, so only they are rationed: every other feature gets its column.
    """

    def __init__(self, features: list[Feature]):
        self.features = list(features)
        self._columns = {feature: column for column, feature in enumerate(features)}
        self._taken = Counter((each.measure, each.category) for each in features if each.action)

    def column(self, feature: Feature) -> int:
        """An action that finds no room shares its category's column."""
        if feature not in self._columns:
            if feature.action and not self._has_room_for_action(feature):
                return self.column(Feature(feature.measure, feature.category, failed=feature.failed))
            self._columns[feature] = len(self.features)
            self._taken[feature.measure, feature.category] += bool(feature.action)
            self.features.append(feature)
        return self._columns[feature]

    def _has_room_for_action(self, feature: Feature) -> bool:
        in_all, most, least = _ROOM_FOR_ACTIONS[feature.measure]
        everywhere = sum(taken for (measure, _), taken in self._taken.items() if measure == feature.measure)
        here = self._taken[feature.measure, feature.category]
        return here < least or (everywhere < in_all and here < most * (1 + (feature.category == "other")))
