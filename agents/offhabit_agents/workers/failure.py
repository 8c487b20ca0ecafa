"""Why a worker ends, in a form that one of its processes can send to another."""

import logging
import traceback
from pathlib import Path

import msgspec
from aiokafka.errors import KafkaError
from confluent_kafka import KafkaException

from offhabit.errors import OffhabitError
from offhabit_agents.broker.connection import reason_of
from offhabit_agents.broker.contact import LostCluster
from offhabit_agents.checkpoints.state_folder import lack_of_room, no_room

log = logging.getLogger(__name__)


class Failure(msgspec.Struct, tag=True):
    message: str
    exit_code: int = 1
    trace: str = ""  # of a bug
    restarts: bool = False

    def tell(self) -> None:
        """Even though logging has been disabled."""
        level = logging.ERROR if self.restarts else logging.CRITICAL
        message = self.message + ": the worker starts again from its last checkpoint" * self.restarts
        record = log.makeRecord(log.name, level, "", 0, message, (), None)
        record.exc_text = self.trace
        log.handle(record)


def failure_of(error: BaseException, state: Path) -> Failure:
    match error:
        case LostCluster():
            return Failure(str(error), restarts=True)
        case OffhabitError():
            return Failure(str(error), error.exit_code)
        case KafkaException():
            return Failure(f"Kafka: {reason_of(error)}")
        case _ if reason := lack_of_room(error):
            return Failure(str(no_room(state, reason)))
        case KafkaError() | OSError():
            return Failure(str(error))
    return Failure(f"an agent failed: {error!r}", trace="".join(traceback.format_exception(error)).rstrip())
