"""The application: the API and the pages over one service."""

from __future__ import annotations

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from nextpoint_server.api import (
    attachment_routes,
    model_file_routes,
    model_routes,
    server_routes,
    sheet_routes,
    snapshot_routes,
    study_routes,
    trial_routes,
)
from nextpoint_server.api.guard import Guard
from nextpoint_server.api.monitoring import Metrics, Monitor
from nextpoint_server.api.overload import Limits, Turnstile
from nextpoint_server.api.permissions import describe_access
from nextpoint_server.api.problems import answer_errors_with_problems, describe_problems
from nextpoint_server.studies.runtime.health import Readiness
from nextpoint_server.studies.runtime.service import Service
from nextpoint_server.web.pages import login
from nextpoint_server.web.routes import add_pages

_ROUTERS = [
    study_routes.router,
    trial_routes.router,
    attachment_routes.router,
    sheet_routes.router,
    sheet_routes.unbound_router,
    model_routes.router,
    model_file_routes.router,
    snapshot_routes.router,
    server_routes.router,
    login.router,
]


def create_app(service: Service, exposed: bool, limits: Limits) -> FastAPI:
    """`exposed` says that it listens beyond loopback."""

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        yield
        service.close()

    app = FastAPIOffline(
        title="Nextpoint",
        summary="An ask/tell optimization server for expensive experiments.",
        version=version("nextpoint"),
        redoc_url=None,
        lifespan=lifespan,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.service = service
    app.state.metrics = Metrics()
    app.state.readiness = Readiness(service.database)
    for router in _ROUTERS:
        app.include_router(router)
    # A request meets the last of these first.
    app.add_middleware(Guard, service, exposed, login.turn_away)
    app.add_middleware(Turnstile, limits, login.turn_away)
    app.add_middleware(Monitor, app.state.metrics)
    answer_errors_with_problems(app)
    add_pages(app)
    _describe_lazily(app)
    return app


def _describe_lazily(app: FastAPI) -> None:
    generate = app.openapi

    def openapi() -> dict[str, object]:
        schema = generate()
        describe_problems(schema)
        describe_access(schema)
        study_routes.describe_amendments(schema)
        return schema

    app.openapi = openapi  # type: ignore[method-assign]
