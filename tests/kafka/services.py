"""A schema registry and an OAuth token endpoint on loopback."""

import base64
import json
import re
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs

from confluent_kafka.schema_registry import SchemaRegistryClient, SchemaRegistryError

SECRET = "s3cret"


@contextmanager
def _serving(answer):
    """`answer(server, path, form)` is asked once the caller has given SECRET. `failures` are statuses to give first."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            form = parse_qs(self.rfile.read(int(self.headers.get("Content-Length", 0))).decode())
            login = base64.b64decode(self.headers.get("Authorization", "").removeprefix("Basic ")).decode()
            self.user, _, secret = login.partition(":")
            server.requests += 1
            if server.failures:
                status, body = server.failures.pop(0), {"message": "away"}
            elif secret != SECRET:
                status, body = 401, {"error": "invalid_client", "error_code": 401, "message": "Unauthorized"}
            else:
                status, body = answer(server, self, form)
            self.send_response(status)
            self.end_headers()
            self.wfile.write(json.dumps(body).encode())

        do_POST = do_GET

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.url, server.failures, server.requests = f"http://127.0.0.1:{server.server_port}", [], 0
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


@contextmanager
def schema_registry():
    """Serves what serializers register with `mock`, which is confluent-kafka's own."""

    def answer(server, request, _):
        try:
            match re.split("[/?]", request.path)[1:]:
                case ["schemas", "ids", number, *_]:
                    return 200, server.mock.get_schema(int(number)).to_dict()
                case ["schemas", "guids", guid, *_]:
                    return 200, server.mock.get_schema_by_guid(guid).to_dict()
                case ["subjects", subject, "versions", version, *_]:
                    return 200, server.mock.get_version(subject, int(version)).to_dict()
        except SchemaRegistryError:
            return 404, {"error_code": 40403, "message": "Schema not found"}
        return 404, {"error_code": 404, "message": "HTTP 404 Not Found"}

    with _serving(answer) as server:
        server.mock = SchemaRegistryClient.new_client({"url": "mock://"})
        yield server


def unsigned_token(user, seconds, scope=None):
    """As Kafka's own validator for tests takes."""
    claims = {"sub": user, "iat": time.time(), "exp": time.time() + seconds} | ({"scope": scope} if scope else {})
    parts = [base64.urlsafe_b64encode(json.dumps(part).encode()).rstrip(b"=") for part in ({"alg": "none"}, claims)]
    return b".".join([*parts, b""]).decode()


@contextmanager
def token_endpoint(seconds):
    """Its tokens last `seconds`, which can be changed."""

    def answer(server, request, form):
        assert form["grant_type"] == ["client_credentials"]
        token = unsigned_token(request.user, server.seconds, form.get("scope"))
        return 200, {"access_token": token, "token_type": "Bearer", "expires_in": server.seconds}

    with _serving(answer) as server:
        server.seconds = seconds
        yield server
