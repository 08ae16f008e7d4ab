"""Refuse the parameters that FastAPI would ignore: unknown ones, and repeated ones."""

from typing import Any

from fastapi import Request
from starlette.exceptions import HTTPException

from tasks.desk.api.description import openapi
from tasks.desk.snapshots import note_version


def _fault(request: Request) -> str | None:
    route = request.scope["path"].rpartition("/api/v1/")[2]
    [operation] = openapi()["paths"][f"/api/v1/{route}"].values()
    known: dict[str, Any] = {one["name"]: one["schema"] for one in operation.get("parameters", [])}
    for name in request.query_params:
        if name not in known:
            return f"{name!r} is not a parameter of {route}. It takes {', '.join(known) or 'none'}."
        if len(request.query_params.getlist(name)) > 1 and known[name].get("type") != "array":
            return f"{name}: The parameter is given more than once. Give it once."
        if "" in request.query_params.getlist(name):
            return f"{name}: The parameter is empty. Give it a value, or leave it out."
    return None


def refuse_unknown_parameters(request: Request) -> None:
    if fault := _fault(request):
        note_version(request)
        raise HTTPException(422, fault)
