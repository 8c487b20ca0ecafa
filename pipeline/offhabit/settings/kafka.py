"""The broker and its topics."""

import re
from typing import Annotated, Literal
from urllib.parse import urlsplit

from msgspec import Meta

from offhabit.settings.duration import Duration, microseconds
from offhabit.settings.section import SecretSection, Section

Url = Annotated[str, Meta(pattern=r"^https?://[^\s/@]+(/\S*)?$")]


class RawTopic(Section, frozen=True):
    """A topic of logs."""

    name: Annotated[str, Meta(pattern="^[A-Za-z0-9._-]{1,249}$", description="In full: the prefix is not added.")]
    format: Annotated[str | None, Meta(description="Its logs' format, if not the general one.")] = None
    grace: Annotated[Duration | None, Meta(description="In place of `window.grace`, for a delayed feed.")] = None


class OAuthSettings(Section, frozen=True):
    """Where the tokens for SASL's OAUTHBEARER come from."""

    token_url: Annotated[
        Url | None, Meta(description="Gives a token for the `username` and password, as client credentials.")
    ] = None
    scope: Annotated[str | None, Meta(description="To ask for there.")] = None
    token_file: Annotated[str | None, Meta(description="Instead, a token that another program keeps fresh.")] = None
    extensions: Annotated[
        tuple[str, ...], Meta(description="SASL extensions as NAME=VALUE, such as Confluent Cloud's `logicalCluster`.")
    ] = ()

    def __post_init__(self) -> None:
        parts = urlsplit(self.token_url or "")
        if parts.scheme == "http" and parts.hostname not in ("localhost", "127.0.0.1", "::1"):
            raise ValueError("token_url must begin with https://, unless it is on loopback")
        if not all(re.fullmatch("[A-Za-z]+=[ -~]+", each) for each in self.extensions):
            raise ValueError("each of extensions must be NAME=VALUE, with a name of letters alone")


class Connection(SecretSection, frozen=True):
    """How to connect to one cluster."""

    tls: Annotated[bool, Meta(description="Encrypt connections. Implied by `ca_file` and `cert_file`.")] = False
    ca_file: Annotated[str | None, Meta(description="PEM authorities to trust, in place of the system's.")] = None
    cert_file: Annotated[str | None, Meta(description="The client's PEM certificate, for mutual TLS.")] = None
    key_file: Annotated[str | None, Meta(description="That certificate's PEM key.")] = None
    key_password: Annotated[str | None, Meta(description="Of an encrypted key. Give it as a variable.")] = None
    sasl: Annotated[
        Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"] | None,
        Meta(description="The SASL mechanism."),
    ] = None
    username: Annotated[str | None, Meta(description="For SASL, or an OAuth client's id.")] = None
    password: Annotated[
        str | None, Meta(description="For SASL, or an OAuth client's secret. Give it as a variable.")
    ] = None
    password_file: Annotated[str | None, Meta(description="A file that holds the SASL password.")] = None
    oauth: OAuthSettings = OAuthSettings()

    def __post_init__(self) -> None:
        if bool(self.cert_file) != bool(self.key_file):
            raise ValueError("cert_file and key_file go together")
        if self.password and self.password_file:
            raise ValueError("give password or password_file, not both")
        bearer = self.sasl == "OAUTHBEARER"
        if bool(self.oauth.token_url) + bool(self.oauth.token_file) != bearer:
            raise ValueError('sasl = "OAUTHBEARER" goes with one of oauth.token_url and oauth.token_file')
        needed = [self.sasl, self.username, self.password or self.password_file]
        if any(needed) and not all(needed) and not self.oauth.token_file:
            raise ValueError("sasl, username and a password (its variable, or password_file) go together")

    @property
    def encrypted(self) -> bool:
        return bool(self.tls or self.ca_file or self.cert_file)


class LogCluster(Connection, frozen=True):
    """Another cluster that holds `kafka.topics`. It takes none of the first one's TLS and SASL settings."""

    broker: Annotated[str | None, Meta(description="Its HOST:PORT; several are joined by commas.")] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.encrypted or self.sasl) and not self.broker:
            raise ValueError("these settings are for another cluster, so give its broker")


class RegistrySettings(SecretSection, frozen=True):
    """A schema registry with Confluent's interface, for logs in Avro."""

    url: Annotated[Url | None, Meta(description="Its address.")] = None
    ca_file: Annotated[str | None, Meta(description="PEM authorities to trust, in place of the public ones.")] = None
    username: Annotated[str | None, Meta(description="For basic authentication, or an API key.")] = None
    password: Annotated[str | None, Meta(description="Give it as OFFHABIT_KAFKA_REGISTRY_PASSWORD.")] = None

    def __post_init__(self) -> None:
        if bool(self.username) != bool(self.password):
            raise ValueError("username and password go together")


class KafkaSettings(Connection, frozen=True):
    """The broker and its topics."""

    topics: Annotated[tuple[RawTopic, ...], Meta(description="Topics of logs to read besides PREFIX.raw.")] = ()
    replication: Annotated[
        Annotated[int, Meta(ge=1, le=32)] | None,
        Meta(description="Copies of each topic that offhabit creates. By default 3, or one a broker if fewer."),
    ] = None
    session_timeout: Annotated[
        Duration, Meta(description="How long a worker may be silent before another takes over its partitions.")
    ] = "20s"
    checkpoint_interval: Annotated[
        Duration, Meta(description="The longest that a stage goes without storing what it has read.")
    ] = "10m"
    compression: Annotated[
        Literal["none", "gzip", "snappy", "lz4", "zstd"],
        Meta(description="Of the logs that `send` writes. Any is read, and nothing else that we write uses one."),
    ] = "lz4"
    logs: LogCluster = LogCluster()
    registry: RegistrySettings = RegistrySettings()

    def __post_init__(self) -> None:
        super().__post_init__()
        if len({topic.name for topic in self.topics}) < len(self.topics):
            raise ValueError("topics lists one name twice")
        if not microseconds("1s") <= microseconds(self.session_timeout) <= microseconds("30m"):
            raise ValueError('session_timeout must be from "1s" to "30m"')
        if self.logs.broker and not self.topics:
            raise ValueError("logs.broker is where the topics in `topics` are, and there are none")
