from collections import Counter

from tests.simulation.schedules import check
from tests.simulation.world import ACCIDENTS


def test_accidents_change_no_alert_no_model_and_no_count():
    happened = sum(map(check, range(12)), Counter())
    assert min(happened[accident] for accident in ACCIDENTS) >= 3
