"""Wrong calls, connection settings and health."""

import socket
from concurrent.futures import Future
from urllib.error import HTTPError
from urllib.request import urlopen

import pytest
from confluent_kafka import KafkaError, KafkaException

from offhabit.cli import run
from offhabit.errors import UsageError
from offhabit.settings.loading import load_settings
from offhabit_agents.broker import connection
from offhabit_agents.workers import health


@pytest.mark.parametrize("command", [["worker"], ["send", "--close"], ["alerts"], ["feedback", "abc", "true"]])
def test_an_unreachable_broker_is_one_line(command, capfd, monkeypatch):
    monkeypatch.setattr(connection, "CONTACT_SECONDS", 0)
    monkeypatch.setattr("offhabit_agents.workers.logs.configure_logs", lambda **_: None)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unanswered.getsockname()[1]}"
        assert run([*command, "--broker", address]) == 1
    assert capfd.readouterr().err == f"offhabit: cannot reach Kafka at {address}: connection refused\n"


@pytest.mark.parametrize(
    ("command", "said"),
    [
        (["worker", "--stages", "windw"], "no stage 'windw'"),
        (["worker", "--stages", ","], "no stage ''"),
        (["worker", "--http", "nowhere"], "--http must be HOST:PORT"),
        (["alerts", "--broker", "127.0.0.1"], "broker must be HOST:PORT"),
        (["alerts", "--provisional", "--report", "page.html"], "final alerts only"),
        (["send"], "name the files"),
        (["feedback", "abc", "maybe"], "true, false or undo"),
    ],
)
def test_a_wrong_call_is_named(command, said, capsys):
    assert run(command) == 2
    assert said in capsys.readouterr().err


def test_secrets_reach_the_client_and_no_repr(tmp_path):
    secured = {"OFFHABIT_KAFKA_SASL": "scram-sha-512", "OFFHABIT_KAFKA_USERNAME": "ann", "OFFHABIT_KAFKA_TLS": "yes"}
    settings = load_settings(
        None, secured | {"OFFHABIT_KAFKA_PASSWORD": "s3cret", "OFFHABIT_KAFKA_KEY_PASSWORD": "s3cret"}
    )
    assert "s3cret" not in repr(settings)
    (tmp_path / "password").write_text("s3cret\n")
    for each in (settings, load_settings(None, secured | {"OFFHABIT_KAFKA_PASSWORD_FILE": str(tmp_path / "password")})):
        config = connection.client_config(each)
        assert (config["security.protocol"], config["sasl.password"]) == ("sasl_ssl", "s3cret")
    with pytest.raises(UsageError, match="go together"):
        load_settings(None, secured)
    with pytest.raises(UsageError, match=r"kafka\.ca_file: cannot use"):
        connection.client_config(load_settings(None, {"OFFHABIT_KAFKA_CA_FILE": str(tmp_path / "absent")}))


def test_health_tells_recovery_from_stall_and_death(monkeypatch):
    worker = health.Health(["window"])
    with health.serving(worker, "127.0.0.1", 0) as port:

        def answers():
            found = []
            for path in ("healthz", "readyz"):
                try:
                    found.append(urlopen(f"http://127.0.0.1:{port}/{path}").read().decode())
                except HTTPError as answer:
                    found.append(f"{answer.code} {answer.read().decode()}")
            return found

        worker.broker.ready = True
        assert answers() == ["ok\n", "503 window is recovering\n"]
        worker.agents["window"].ready = True
        assert answers() == ["ok\n", "ok\n"]
        with monkeypatch.context() as later:
            later.setattr(health, "STALL_SECONDS", -1)
            assert answers() == ["503 window has stalled\n"] * 2
        with monkeypatch.context() as later:
            later.setattr(health, "BROKER_SILENCE_SECONDS", -1)
            assert answers() == ["503 Kafka does not answer\n"] * 2
        worker.agents["window"].failed = True
        assert answers() == ["503 window has died\n"] * 2


def test_a_coordinator_that_is_loading_is_asked_again_and_a_refusal_is_not():
    codes = [KafkaError.NOT_COORDINATOR, KafkaError.COORDINATOR_LOAD_IN_PROGRESS, KafkaError.GROUP_AUTHORIZATION_FAILED]

    def ask(group):
        answer = Future()
        answer.set_exception(KafkaException(KafkaError(codes.pop(0), "Describe: ")))
        return {group: answer}

    error = connection.about_groups(ask, "group")["group"].exception()
    assert connection.reason_of(error) == "Describe: GROUP_AUTHORIZATION_FAILED"
