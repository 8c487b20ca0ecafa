"""The configuration, as types. Each field's description becomes its line in the manual."""

from typing import Annotated

from msgspec import Meta

from offhabit.settings.alerts import AlertSettings
from offhabit.settings.console import ConsoleSettings
from offhabit.settings.detectors import DetectorSettings
from offhabit.settings.ensemble import EnsembleSettings
from offhabit.settings.features import FeatureSettings
from offhabit.settings.input import InputSettings
from offhabit.settings.kafka import KafkaSettings
from offhabit.settings.pseudonyms import PseudonymSettings
from offhabit.settings.section import Section
from offhabit.settings.webhook import WebhookSettings
from offhabit.settings.window import WindowSettings


class Settings(Section, frozen=True):
    """offhabit's configuration."""

    timezone: Annotated[str, Meta(description="For zoneless times, day boundaries and working hours.")] = "UTC"
    format: Annotated[str | None, Meta(description="The logs' format. Detected if not given.")] = None
    directory: Annotated[
        str | None, Meta(description="A CSV or workbook of people, or a folder of several or of monthly ones.")
    ] = None
    budget: Annotated[int, Meta(ge=1, description="The most alerts in a day.")] = 10
    broker: Annotated[str, Meta(description="Kafka's HOST:PORT; several are joined by commas.")] = "127.0.0.1:9092"
    prefix: Annotated[str, Meta(pattern="^[A-Za-z0-9._-]{1,100}$", description="Of topics and consumer groups.")] = (
        "offhabit"
    )
    shards: Annotated[int, Meta(ge=1, le=1024, description="Fixed at first start. One serves 50,000 users.")] = 1
    input: InputSettings = InputSettings()
    window: WindowSettings = WindowSettings()
    features: FeatureSettings = FeatureSettings()
    detectors: DetectorSettings = DetectorSettings()
    ensemble: EnsembleSettings = EnsembleSettings()
    alerts: AlertSettings = AlertSettings()
    webhook: WebhookSettings = WebhookSettings()
    kafka: KafkaSettings = KafkaSettings()
    console: ConsoleSettings = ConsoleSettings()
    pseudonyms: PseudonymSettings = PseudonymSettings()
