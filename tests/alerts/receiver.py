"""A webhook on loopback."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer


@contextmanager
def listening():
    """Keeps `posts`, and gives the (status, headers, reply) in `answers` in turn, then 200.

    A status of None hangs up, and "never" waits for the sender to do so.
    """

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            server.posts.append((self.headers, json.loads(self.rfile.read(int(self.headers["Content-Length"])))))
            status, headers, *reply = server.answers.pop(0) if server.answers else (200, {})
            if status == "never":
                self.rfile.read()
            elif status:
                self.send_response(status)
                for name, value in headers.items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(b"".join(reply))

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.posts, server.answers, server.url = [], [], f"http://127.0.0.1:{server.server_port}/hook/s3cret"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
