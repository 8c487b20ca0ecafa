"""sshd and sudo, in rsyslog's ISO-stamped files."""

from base64 import b64encode
from hashlib import sha256

from .clock import stamp
from .staff import Seat
from .world import World

GATEWAY = "gate1"  # The only machine that answers from outside.
HOSTS = {
    "Platform": ("ingest1", "ingest2", "api1", "api2", "pg1", "pg2", "metrics1", "build1"),
    "Cloud": ("stage1", "build1"), "Data": ("etl1", "notebook1"), "Firmware": ("build1", "rig1"),
}  # fmt: skip
CHORES = (
    "/usr/bin/journalctl -u telemetry -n 200",
    "/usr/bin/systemctl restart telemetry",
    "/usr/bin/docker ps",
    "/usr/bin/apt-get update",
    "/usr/bin/du -sh /var/lib/telemetry",
)


def line(world: World, moment: float, user: str, host: str, program: str, text: str) -> None:
    world.log(
        moment,
        "linux",
        user,
        f"{stamp(moment, 'microseconds')}+00:00 {host} {program}[{world.rng.randrange(900, 99000)}]: {text}",
    )


def ssh(world: World, moment: float, seat: Seat, host: str) -> None:
    person = seat.person
    source = f"{seat.address.ip if host == GATEWAY else seat.lan} port {world.rng.randrange(32768, 61000)}"
    key = b64encode(sha256(person.login.encode()).digest()).decode().rstrip("=")
    line(
        world,
        moment,
        person.user,
        host,
        "sshd",
        f"Accepted publickey for {person.login} from {source} ssh2: ED25519 SHA256:{key}",
    )


def sudo(world: World, moment: float, seat: Seat, host: str, command: str = "") -> None:
    login, command = seat.person.login, command or world.rng.choice(CHORES)
    line(
        world,
        moment,
        seat.person.user,
        host,
        "sudo",
        f"{login} : TTY=pts/0 ; PWD=/home/{login} ; USER=root ; COMMAND={command}",
    )
