"""An analyst's verdict, sent to a live deployment."""

from offhabit.errors import OffhabitError
from offhabit.schema.alerts import Feedback, to_json
from offhabit.settings import Settings
from offhabit_agents.broker.connection import connect
from offhabit_agents.broker.topics import Topics, existing_partitions
from offhabit_agents.broker.writer import Writer
from offhabit_agents.client.following import follow_alerts
from offhabit_agents.client.receipts import expecting

_ANSWER_SECONDS = 10


def send_verdict(settings: Settings, feedback: Feedback) -> bool:
    """True if the combiner has taken it in, False if it waits for a worker. Raises if there is no such alert."""
    admin, topic = connect(settings), Topics(settings).feedback
    existing_partitions(admin, topic)
    with expecting(admin, settings) as wait:
        writer = Writer(settings, patience=30)
        writer.write(topic, to_json(feedback), feedback.alert_id.encode())
        writer.confirm()
        answer = wait({"alert_id": feedback.alert_id, "verdict": feedback.verdict}, _ANSWER_SECONDS)
    if answer and answer["known"]:
        return True
    published = any(
        alert.id == feedback.alert_id
        for provisional in (False, True)
        for alert in follow_alerts(admin, settings, lambda _: None, provisional=provisional)
    )
    if not published:
        raise OffhabitError(f"there is no alert {feedback.alert_id}; `offhabit alerts` shows their ids")
    if answer:
        raise OffhabitError(f"the alert {feedback.alert_id} was withdrawn, or is older than alerts.remember_days")
    return False
