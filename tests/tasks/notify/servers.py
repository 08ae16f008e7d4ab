"""Loopback servers that hold messages to the formats and limits of Slack, Teams and SMTP."""

import json
import re
import threading
from base64 import b64decode
from contextlib import contextmanager
from email import message_from_bytes, policy
from http.server import BaseHTTPRequestHandler
from socketserver import StreamRequestHandler, ThreadingTCPServer

SECRET = "s3cr3tT0ken"


def slack_takes(message, _):
    texts = [block["text"]["text"] for block in message.get("blocks", [])]
    return 0 < len(texts) <= 50 and all(0 < len(text) <= 3000 for text in texts)


def teams_takes(message, size):
    kinds = [(a["contentType"], a["content"]["type"]) for a in message.get("attachments", [])]
    card = ("application/vnd.microsoft.card.adaptive", "AdaptiveCard")
    return message.get("type") == "message" and kinds == [card] and size <= 28_000


class Http(BaseHTTPRequestHandler):
    """Gives the server's `replies` first. Teams answers 202 even to a message that it drops."""

    def do_POST(self):
        raw = self.rfile.read(int(self.headers["content-length"]))
        message, kind = json.loads(raw), self.path.split("/")[1]
        takes = {"slack": slack_takes, "teams": teams_takes}.get(kind, lambda *_: True)
        status, wait = 202 if kind == "teams" else 200 if takes(message, len(raw)) else 400, None
        if kind == "hung":
            self.server.closing.wait(30)
            return
        if self.server.replies:
            status, wait = self.server.replies.pop(0)
        elif takes(message, len(raw)):
            self.server.posted.append(message)
        self.send_response(status)
        if wait:
            self.send_header("Retry-After", wait)
        self.end_headers()
        self.wfile.write(self.path.encode())

    def log_message(self, *_):
        pass


class Smtp(StreamRequestHandler):
    """Gives the server's `replies` to the first senders, and refuses the recipient `gone`."""

    def say(self, text):
        self.wfile.write(f"{text}\r\n".encode())

    def handle(self):
        self.say("220 ready")
        recipients = []
        for line in self.rfile:
            verb, reply = line[:4].upper(), "250 ok"
            if verb == b"EHLO":
                reply = "250-hello\r\n250 AUTH PLAIN"
            elif verb == b"AUTH":
                known = b64decode(line.split()[2]) == f"\0desk\0{SECRET}".encode()
                reply = "235 ok" if known else "535 wrong password"
            elif verb == b"MAIL" and self.server.replies:
                reply = f"{self.server.replies.pop(0)} {SECRET}"
            elif verb == b"RCPT" and b"gone@" in line:
                reply = "550 no such user"
            elif verb == b"RCPT":
                recipients.append(re.search("<(.*)>", line.decode())[1])
            elif verb == b"DATA":
                self.say("354 go on")
                lines = list(iter(self.rfile.readline, b".\r\n"))
                if all(len(line) <= 1000 and line.isascii() for line in lines):
                    mail = message_from_bytes(b"".join(lines), policy=policy.default)
                    self.server.posted.append((recipients, mail))
                else:
                    reply = "500 bad line"
            self.say(reply)


@contextmanager
def serving(handler):
    with ThreadingTCPServer(("127.0.0.1", 0), handler) as server:
        server.posted, server.replies, server.closing = [], [], threading.Event()
        server.host = f"127.0.0.1:{server.server_address[1]}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.closing.set()
            server.shutdown()
