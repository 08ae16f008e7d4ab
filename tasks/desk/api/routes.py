"""The routes under /api/v1."""

from fastapi import APIRouter

from tasks.desk.api import accounts, health, margins, versions, what_if
from tasks.desk.api.answers import Refusal

router = APIRouter(responses={"4XX": {"model": Refusal, "description": "The request is refused."}})
for subject in (margins, accounts, what_if, versions, health):
    router.include_router(subject.router, prefix="/api/v1")
