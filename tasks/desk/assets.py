"""The styles and scripts of the pages: the desk's own, the report's, and Plotly."""

import gzip
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.resources import files
from importlib.resources.abc import Traversable
from pathlib import PurePath

from fastapi import APIRouter, HTTPException, Request, Response

from tasks.report.rendering import SCRIPTS
from tasks.store.store import sha256

router = APIRouter(include_in_schema=False)
_MEDIA_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


@dataclass
class Asset:
    sources: list[Traversable]

    @cached_property
    def content(self) -> bytes:
        return b"\n".join(source.read_bytes() for source in self.sources)

    @cached_property
    def compressed(self) -> bytes:
        return gzip.compress(self.content, 4, mtime=0)

    @cached_property
    def digest(self) -> str:
        """Part of the asset's address, so that a browser may keep it until it changes."""
        return sha256(self.content)[:12]


@cache
def assets() -> dict[str, Asset]:
    """By name. A request chooses among these, and so never names a path."""
    report, own = files("tasks.report") / "templates", files("tasks.desk") / "static"
    return {
        **{f.name: Asset([f]) for f in own.iterdir() if PurePath(f.name).suffix in _MEDIA_TYPES},
        "report.css": Asset([report / "report.css"]),
        "report.js": Asset([report / f"{name}.js" for name in SCRIPTS]),
        "plotly.js": Asset([files("plotly") / "package_data" / "plotly.min.js"]),
    }


@router.get("/static/{name}")
def static_file(request: Request, name: str) -> Response:
    if (asset := assets().get(name)) is None:
        raise HTTPException(404, "The desk has no such style or script.")
    headers = {"Cache-Control": "private, max-age=31536000, immutable", "Vary": "Accept-Encoding"}
    media_type = _MEDIA_TYPES[PurePath(name).suffix]
    if "gzip" not in request.headers.get("Accept-Encoding", ""):
        return Response(asset.content, headers=headers, media_type=media_type)
    headers["Content-Encoding"] = "gzip"
    return Response(asset.compressed, headers=headers, media_type=media_type)
