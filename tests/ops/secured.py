"""A real Kafka with an authorizer, and a listener for each way of connecting."""

import subprocess

from confluent_kafka.admin import (
    AclBinding,
    AclBindingFilter,
    AclOperation,
    AclPermissionType,
    ResourcePatternType,
    ResourceType,
    ScramCredentialInfo,
    ScramMechanism,
    UserScramCredentialUpsertion,
)

from offhabit.settings import Settings
from offhabit_agents.broker.connection import connect
from tests.kafka.broker import LocalBroker, free_port, until

# With all that a shell, a properties file or SCRAM might trip over.
PASSWORD = "s3cret, ='$x pässword"
KEY_PASSWORD = "s3cret-key"
USERS = ("worker", "shipper", "reader", "analyst", "newcomer")
_LISTENERS = {"TLS": "SSL", "MUTUAL": "SSL", "SASL": "SASL_PLAINTEXT", "SASLTLS": "SASL_SSL", "ASTRAY": "PLAINTEXT"}
_LOGIN = "org.apache.kafka.common.security.{} required {};"


class SecuredBroker(LocalBroker):
    """Its plain listener is the administrator's. Nobody else may do anything that has not been granted."""

    def __init__(self, folder):
        self.folder = folder
        self.addresses = {name: f"127.0.0.1:{free_port()}" for name in _LISTENERS}
        self._issue_certificates()
        super().__init__(folder / "data")
        controller = self._command[self._command.index("--controller-port") + 1]
        listeners = {"PLAINTEXT": self.address, **self.addresses, "CONTROLLER": f"127.0.0.1:{controller}"}
        advertised = listeners | {"ASTRAY": f"127.0.0.1:{free_port()}"}
        protocols = {"PLAINTEXT": "PLAINTEXT", "CONTROLLER": "PLAINTEXT", **_LISTENERS}
        escaped = "".join(letter if letter.isascii() else f"\\u{ord(letter):04x}" for letter in PASSWORD)
        properties = {
            "listeners": ",".join(f"{name}://{address}" for name, address in listeners.items()),
            "advertised.listeners": ",".join(f"{name}://{address}" for name, address in advertised.items()),
            "listener.security.protocol.map": ",".join(f"{name}:{kind}" for name, kind in protocols.items()),
            "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
            "super.users": "User:ANONYMOUS",
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": folder / "broker.both",
            "ssl.truststore.type": "PEM",
            "ssl.truststore.location": folder / "authority.crt",
            "listener.name.mutual.ssl.client.auth": "required",
            "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-256,SCRAM-SHA-512,OAUTHBEARER",
            "connections.max.reauth.ms": 3_600_000,  # so that a connection ends with its token
            "num.network.threads": 1,
        }
        plain = _LOGIN.format("plain.PlainLoginModule", " ".join(f'user_{user}="{escaped}"' for user in USERS))
        scram = _LOGIN.format("scram.ScramLoginModule", "")
        bearer = _LOGIN.format("oauthbearer.OAuthBearerLoginModule", 'unsecuredLoginStringClaim_sub="broker"')
        logins = {"plain": plain, "scram-sha-256": scram, "scram-sha-512": scram, "oauthbearer": bearer}
        for listener in ("sasl", "sasltls"):
            for mechanism, login in logins.items():
                properties[f"listener.name.{listener}.{mechanism}.sasl.jaas.config"] = login
        for key, value in properties.items():
            self._command += ["--set", f"{key}={value}"]

    def _issue_certificates(self):
        def issue(name, *more):
            request = "req -x509 -days 2 -newkey ec -pkeyopt ec_paramgen_curve:P-256"
            files = ["-subj", f"/CN={name}", "-keyout", f"{name}.key", "-out", f"{name}.crt"]
            subprocess.run(
                ["openssl", *request.split(), *files, *more], cwd=self.folder, check=True, capture_output=True
            )

        for name in ("authority", "stranger"):
            issue(name, "-nodes", "-addext", "keyUsage=critical,keyCertSign")
        signed = "-CA", "authority.crt", "-CAkey", "authority.key", "-addext", "basicConstraints=critical,CA:FALSE"
        issue("broker", *signed, "-nodes", "-addext", "subjectAltName=IP:127.0.0.1")
        issue("worker", *signed, "-passout", f"pass:{KEY_PASSWORD}")
        both = [(self.folder / f"broker.{part}").read_text() for part in ("key", "crt")]
        (self.folder / "broker.both").write_text("".join(both))
        (self.folder / "password").write_text(f"{PASSWORD}\n", encoding="utf-8")
        (self.folder / "password").chmod(0o600)

    def start(self):
        super().start()
        self.admin = connect(Settings(broker=self.address))
        for mechanism in (ScramMechanism.SCRAM_SHA_256, ScramMechanism.SCRAM_SHA_512):
            kind = ScramCredentialInfo(mechanism, 4096)
            users = [UserScramCredentialUpsertion(user, kind, PASSWORD.encode()) for user in USERS]
            for answer in self.admin.alter_user_scram_credentials(users).values():
                answer.result()
        return self

    def tls(self):
        return {"broker": self.addresses["TLS"], "kafka_ca_file": self.folder / "authority.crt"}

    def mutual_tls(self):
        return self.tls() | {
            "broker": self.addresses["MUTUAL"],
            "kafka_cert_file": self.folder / "worker.crt",
            "kafka_key_file": self.folder / "worker.key",
            "kafka_key_password": KEY_PASSWORD,
        }

    def sasl(self, user="worker", mechanism="SCRAM-SHA-512", *, tls=True):
        login = {"kafka_sasl": mechanism, "kafka_username": user}
        if not tls:
            return login | {"broker": self.addresses["SASL"], "kafka_password": PASSWORD}
        return (
            self.tls() | login | {"broker": self.addresses["SASLTLS"], "kafka_password_file": self.folder / "password"}
        )

    def grant(self, user, kind, name, pattern, operations):
        acls = [
            AclBinding(
                ResourceType[kind.upper()],
                name,
                ResourcePatternType[pattern.upper()],
                f"User:{user}",
                "*",
                next(each for each in AclOperation if each.name.replace("_", "") == operation.upper()),
                AclPermissionType.ALLOW,
            )
            for operation in operations
        ]
        for answer in self.admin.create_acls(acls).values():
            answer.result()
        anything = ResourceType.ANY, None, ResourcePatternType.ANY, None, None, AclOperation.ANY, AclPermissionType.ANY
        until(lambda: set(acls) <= set(self.admin.describe_acls(AclBindingFilter(*anything)).result()), "the ACLs")
