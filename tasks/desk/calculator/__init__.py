"""The calculator, and the pages of accounts."""

from fastapi import APIRouter, Depends

from tasks.desk.calculator import accounts, routes
from tasks.desk.calculator.warm_up import start_warm_up

router = APIRouter(dependencies=[Depends(start_warm_up)])
router.include_router(accounts.router)
router.include_router(routes.router)
