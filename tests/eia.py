"""A stand-in for EIA's API, on loopback."""

import json
import time
from contextlib import contextmanager
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread
from urllib.parse import parse_qsl, urlsplit

KEY = "sEcReT-key"


@dataclass
class Eia:
    series: dict
    """Values by day, by series."""
    faults: list = field(default_factory=list)
    """The status and headers of the next replies."""
    overlap: int = 0
    requests: list = field(default_factory=list)
    url: str = ""

    def reply(self, path, query):
        self.requests.append({**query, "path": path, "at": time.monotonic()})
        if self.faults:
            return *self.faults.pop(0), {"error": f"no luck with {query['api_key']}"}
        if query["api_key"] != KEY:
            return 403, {}, {"error": {"code": "API_KEY_INVALID"}}
        name = query["facets[series][]"]
        rows = [
            {"period": day, "series": name, "value": value, "units": "$/BBL"}
            for day, value in self.series.get(name, {}).items()
            if day >= query.get("start", "")
        ]
        first = max(int(query["offset"]) - self.overlap, 0)
        page = rows[first : first + min(int(query["length"]), 5000)]
        return 200, {}, {"response": {"total": str(len(rows)), "data": page}, "request": query}


@contextmanager
def serving(eia):
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            address = urlsplit(self.path)
            status, headers, body = eia.reply(address.path, dict(parse_qsl(address.query)))
            self.send_response(status)
            for header in headers.items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(json.dumps(body).encode())

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        eia.url = f"http://127.0.0.1:{server.server_port}/v2"
        Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        try:
            yield eia
        finally:
            server.shutdown()
