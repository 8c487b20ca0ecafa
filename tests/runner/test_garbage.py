import gc

from offhabit.demo.company import Company
from offhabit.runner.pipeline import Pipeline
from offhabit.settings import Settings


def test_a_closed_window_leaves_no_array_to_the_collector_of_cycles():
    """The commands collect seldom, and a window's arrays are large."""
    company, pipeline = Company(people=16, days=21, volume=0.1), Pipeline(Settings())
    *earlier, last = map(company.day, company.workdays())
    list(pipeline.run(earlier))
    gc.collect()
    gc.set_debug(gc.DEBUG_SAVEALL)
    try:
        assert list(pipeline.run([last]))
        gc.collect()
        ours = [type(it) for it in gc.garbage if type(it).__module__.startswith("offhabit.profiles")]
    finally:
        gc.set_debug(0)
        gc.garbage.clear()
    assert ours == []
