"""Running the server."""

from __future__ import annotations

import logging
import socket

import uvicorn

from nextpoint_server.api.guard import is_loopback
from nextpoint_server.app import create_app
from nextpoint_server.storage.database import Database
from nextpoint_server.storage.migrate import migrate
from nextpoint_server.studies.service import Service

# Longer than clients keep an idle connection, so that they never send on one that is just being closed.
_KEEP_ALIVE_SECONDS = 75
_GRACE_SECONDS = 20

_log = logging.getLogger(__name__)


class CannotServe(Exception):
    pass


class _Server(uvicorn.Server):
    def __init__(self, service: Service) -> None:
        config = uvicorn.Config(
            create_app(service),
            log_config=None,
            access_log=False,
            timeout_keep_alive=_KEEP_ALIVE_SECONDS,
            timeout_graceful_shutdown=_GRACE_SECONDS,
        )
        super().__init__(config)
        self._service = service

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._service.asks.stop_waiting()
        await super().shutdown(sockets)


def serve(host: str, port: int, address: str, workers: int) -> None:
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger(__package__).setLevel(logging.INFO)
    if not is_loopback(host):
        raise CannotServe(f"{host} is not a loopback address")
    database = Database(address)
    database.warn_if_on_network_disk()
    migrate(database)
    listener = _listen(host, port)
    shown_host = f"[{host}]" if ":" in host else host
    _log.info("Nextpoint is at http://%s:%d, on %s", shown_host, listener.getsockname()[1], database.url)
    _Server(Service(database, workers)).run([listener])


def _listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        raise CannotServe(f"cannot listen on {host} port {port}: {error.strerror}; choose another --port") from None
    # Connections inherit this. Without it, a reply's body waits 40 ms behind its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
