"""The calculator, and the pages of accounts."""

from fastapi import APIRouter

from tasks.desk.calculator import accounts, routes

router = APIRouter()
router.include_router(accounts.router)
router.include_router(routes.router)
