"""rsyslog for real. The other shippers are not at hand, so what their settings would send is sent for them."""

import json
import shutil
import socket
import subprocess
import time
from contextlib import contextmanager

import pytest
import yaml
from confluent_kafka import Producer

from offhabit.formats.reader import LogReader
from offhabit.settings import Settings
from offhabit_agents.broker.topics import MESSAGE_BYTES, Topics
from tests.kafka.broker import until
from tests.kafka.conftest import require
from tests.kafka.deployment import Deployment
from tests.ops.secured import PASSWORD
from tests.ops.stack import ROOT

SHIPPERS = ROOT / "deploy" / "shippers"
DEFAULTS = Settings().broker, Topics(Settings()).raw
SIGN_IN = "sshd[4242]: Accepted publickey for {} from 192.0.2.7 port 50022 ssh2"
AUTH, AUTHPRIV, MAIL = 38, 86, 22


@contextmanager
def rsyslog(folder, broker, topic):
    """With the shipped file, and a socket of its own in place of /dev/log. Yields a function that logs a line."""
    program = shutil.which("rsyslogd") or "/usr/sbin/rsyslogd"
    require(program)
    shipped = (SHIPPERS / "rsyslog.conf").read_text()
    for default, own in zip([*DEFAULTS, "/var/spool/rsyslog"], [broker, topic, str(folder)], strict=True):
        assert default in shipped
        shipped = shipped.replace(default, own)
    inlet, config = folder / "log", folder / "rsyslog.conf"
    config.write_text(f'module(load="imuxsock" SysSock.Use="off")\ninput(type="imuxsock" Socket="{inlet}")\n{shipped}')
    # Checking the file would empty the store of unsent lines.
    if not (folder / "offhabit.failed").exists():
        checked = subprocess.run([program, "-N1", "-f", config], capture_output=True, text=True)
        assert (checked.returncode, "error" in checked.stderr) == (0, False), checked.stderr
    inlet.unlink(missing_ok=True)
    process = subprocess.Popen([program, "-n", "-f", config, "-i", folder / "pid"])
    try:
        until(inlet.exists, "rsyslog to listen")
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as log:
            yield lambda priority, line: log.sendto(f"<{priority}>{line}".encode(), str(inlet))
    finally:
        process.terminate()
        process.wait()


@pytest.mark.kafka
def test_an_sshd_line_goes_through_rsyslog_and_is_counted(secured, tmp_path, tmp_path_factory):
    spool = tmp_path_factory.mktemp("spool")  # short, as a socket's path must be
    with Deployment(secured.address, tmp_path, detectors_enabled="habit") as deployment:
        raw = deployment.topics.raw
        deployment.create_topics()
        worker = deployment.start_worker("--stages", "ingest")
        with socket.socket() as away:
            away.bind(("127.0.0.1", 0))
            with rsyslog(spool, f"127.0.0.1:{away.getsockname()[1]}", raw) as log:
                log(AUTH, SIGN_IN.format("tovan"))
                time.sleep(1)
        with rsyslog(spool, secured.address, raw) as log:
            log(MAIL, "postfix/qmgr[77]: 4F1C: removed")
            log(AUTH, "sshd[1]: Server listening on 0.0.0.0 port 22.")
            log(AUTHPRIV, SIGN_IN.format("mirel"))
            # The line that was on its way when rsyslog stopped may come twice.
            until(lambda: len({record.value() for record in deployment.records(raw)}) == 3, "three lines")
        lines = [record.value() for record in deployment.records(raw)]
        worker.wait_for(lambda: worker.metric("offhabit_events_total", topic=raw) == len(lines) - 1, "the sign-ins")
        assert worker.metric("offhabit_records_without_user_total", topic=raw) == 1
        events = read(lines)
        assert set(events["user"]) == {"mirel", "tovan"}
        assert all(0 < time.time() - moment / 1e6 < 600 for moment in events["time"])


def read(values):
    now = time.time_ns() // 1000
    parsed = LogReader(Settings()).parse(values, range(len(values)), [now // 1000] * len(values), "raw:0", now=now)
    assert parsed.rejects == []
    return parsed.events


@pytest.mark.kafka
def test_the_secured_examples_settings_reach_a_secured_listener(secured, tmp_path):
    """Fluent Bit hands its `rdkafka.` settings to librdkafka, as this does."""
    (output,) = yaml.safe_load((SHIPPERS / "fluent-bit-secured.yaml").read_text())["pipeline"]["outputs"]
    own = {"/etc/offhabit/authority.pem": str(secured.folder / "authority.crt"), "${KAFKA_PASSWORD}": PASSWORD}
    config = {key[8:]: own.get(value, value) for key, value in output.items() if key.startswith("rdkafka.")}
    with Deployment(secured.address, tmp_path, detectors_enabled="habit") as deployment:
        deployment.create_topics()
        secured.grant(config["sasl.username"], "topic", deployment.topics.raw, "literal", ["Write"])
        producer = Producer(config | {"bootstrap.servers": secured.addresses["SASLTLS"]})
        producer.produce(deployment.topics.raw, b"a line")
        assert producer.flush(60) == 0
        assert [record.value() for record in deployment.records(deployment.topics.raw)] == [b"a line"]


@pytest.mark.parametrize("name", ["fluent-bit.yaml", "fluent-bit-secured.yaml"])
def test_fluent_bit_reads_on_after_a_long_line(name):
    (tail,) = yaml.safe_load((SHIPPERS / name).read_text())["pipeline"]["inputs"]
    assert tail["skip_long_lines"] == "on"
    assert MESSAGE_BYTES / 2 < 1000 * int(tail["buffer_max_size"].removesuffix("k")) < MESSAGE_BYTES


def test_the_other_shippers_aim_at_the_defaults_and_send_what_offhabit_reads():
    filebeat, fluent_bit, vector = (
        yaml.safe_load((SHIPPERS / name).read_text()) for name in ("filebeat.yml", "fluent-bit.yaml", "vector.yaml")
    )
    beat, (bit,), sink = filebeat["output.kafka"], fluent_bit["pipeline"]["outputs"], vector["sinks"]["offhabit"]
    aims = (*beat["hosts"], beat["topic"]), (bit["brokers"], bit["topics"]), (sink["bootstrap_servers"], sink["topic"])
    assert set(aims) == {DEFAULTS}
    assert (bit["match"], sink["inputs"]) == (fluent_bit["pipeline"]["inputs"][0]["tag"], list(vector["sources"]))
    assert sink["encoding"] == {"codec": "text"}
    for stamp in ("Mar  3 10:00:00", "2025-03-03T10:00:00.123456+01:00"):
        line = f"{stamp} web-1 {SIGN_IN.format('mirel')}"
        sent = [
            beat["codec.format"]["string"].replace("%{[message]}", line),
            json.dumps({"@timestamp": time.time(), "log": line}),
            line,
        ]
        events = read([each.encode() for each in sent])
        assert events.select("user", "host", "src_ip").rows() == [("mirel", "web-1", "192.0.2.7")] * 3
