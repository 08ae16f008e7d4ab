"""The API for programs, and its description."""

from fastapi import APIRouter, Depends

from tasks.desk.api import description, routes
from tasks.desk.api.parameters import refuse_unknown_parameters

router = APIRouter()
router.include_router(routes.router, dependencies=[Depends(refuse_unknown_parameters)])
router.include_router(description.router, include_in_schema=False)
