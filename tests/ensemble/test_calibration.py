import numpy as np

from offhabit.ensemble.calibration import fit_scale
from offhabit.settings import Settings


def test_a_few_incidents_in_a_short_past_do_not_widen_the_scale():
    prior, calm = Settings().ensemble.prior("habit"), np.linspace(0, 2, 32)
    assert fit_scale(np.append(calm, [58, 60, 90]), np.zeros(35), prior, 0).step == prior.step
    assert (
        fit_scale(np.append(np.tile(calm, 10), np.linspace(5, 60, 20)), np.zeros(340), prior, 0).step > 2 * prior.step
    )
