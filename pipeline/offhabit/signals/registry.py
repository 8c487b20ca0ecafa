"""Every signal. Listing one here runs it, and enrols it in the checks of tests/signals/test_suite.py."""

from functools import lru_cache
from importlib import import_module

from offhabit.schema.alerts import Technique
from offhabit.signals.feature import Feature
from offhabit.signals.signal import Family, Measure, Signal, stated

NAMES = (
    "counts",
    "working_time",
    "volume",
    "outside_mail",
    "variety",
    "borrowed_machine",
    "others_files",
    "sweeps",
    "new_origin",
    "session",
    "travel",
    "guessing",
    "spraying",
    "fan_out",
    "grave_actions",
    "service_account",
    "dormant",
    "departed",
    "standing",
    "retired",
)
SIGNALS: dict[str, Signal] = {name: import_module(f"offhabit.signals.{name}").SIGNAL for name in NAMES}
MEASURES: dict[str, Measure] = {measure.name: measure for signal in SIGNALS.values() for measure in signal.measures}

_FAMILY_OF_CATEGORY = {
    "auth": Family.AUTH,
    "privilege": Family.ADMIN,
    "admin": Family.ADMIN,
    "file": Family.FILE,
    "media": Family.MEDIA,
    "email": Family.EMAIL,
    "web": Family.WEB,
    "cloud": Family.WEB,
}
_FAMILY_OF_ENTITY = {"host": Family.MACHINE, "src_ip": Family.ORIGIN, "country": Family.ORIGIN}


# Stands for the measure of a detector's own remark.
_REMARK = Measure(
    name="",
    phrase=stated("an unusual pattern"),
    about_identity=True,
    next_step="Confirm that it was they who used the account, or that their duties have changed.",
)


def measure_of(feature: Feature) -> Measure:
    return MEASURES.get(feature.measure, _REMARK)


def family_of(feature: Feature) -> Family:
    if (own := measure_of(feature).family) is not None:
        return own
    return _FAMILY_OF_ENTITY.get(feature.entity, _FAMILY_OF_CATEGORY.get(feature.category, Family.OTHER))


def next_step_of(feature: Feature) -> str:
    step = measure_of(feature).next_step
    return step if isinstance(step, str) else step(feature)


def technique_of(feature: Feature) -> Technique | None:
    technique = measure_of(feature).technique
    return technique(feature) if callable(technique) else technique


@lru_cache(maxsize=1024)
def names_of(feature: Feature) -> tuple[str, ...]:
    """What a suppression or a verdict may call it."""
    return feature.name, *measure_of(feature).also_named(feature)
