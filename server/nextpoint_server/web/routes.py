"""Adds the pages to the application."""

from __future__ import annotations

from fastapi import FastAPI

from nextpoint_server.web import assets


def add_pages(app: FastAPI) -> None:
    app.include_router(assets.router)
