"""The pages on products, findings, versions and tables."""

from fastapi import APIRouter

from tasks.desk import assets
from tasks.desk.pages import explain, findings, product, tables, today, versions

router = APIRouter()
for module in (assets, today, product, explain, findings, versions, tables):
    router.include_router(module.router)
