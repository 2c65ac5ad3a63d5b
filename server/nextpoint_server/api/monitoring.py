"""What the server tells its operator about requests: a line in the log for each, and Prometheus metrics."""

from __future__ import annotations

import logging
import time
from collections import Counter as Tally
from collections.abc import Iterator
from dataclasses import dataclass
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from nextpoint_server.api.permissions import PROBES
from nextpoint_server.studies.core.stored_study import Status
from nextpoint_server.studies.runtime.health import Census

_BUCKETS = (0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300)
_METHODS = ("GET", "HEAD", "POST")

_log = logging.getLogger(__name__)


class Metrics:
    def __init__(self) -> None:
        self._registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        labels = ["method", "route"]
        self.requests = Counter("nextpoint_requests", "Requests answered.", [*labels, "status"], registry=registry)
        self.seconds = Histogram(
            "nextpoint_request_seconds", "Time to answer, with long polls.", labels, registry=registry, buckets=_BUCKETS
        )
        self.open = Gauge("nextpoint_open_requests", "Requests not yet answered.", registry=registry)

    def report(self, census: list[Census], faults: int) -> bytes:
        return generate_latest(self._registry) + generate_latest(_Studies(census, faults))


@dataclass(frozen=True)
class _Studies:
    census: list[Census]
    """From the database, so every replica gives the same."""
    faults: int

    def collect(self) -> Iterator[Metric]:
        studies = GaugeMetricFamily("nextpoint_studies", "Studies by status.", labels=["status"])
        by_status = Tally(study.status for study in self.census)
        for status in get_args(Status):
            studies.add_metric([status], by_status[status])
        yield studies
        trials = GaugeMetricFamily("nextpoint_trials", "Trials of studies not archived.", labels=["study", "state"])
        for study in self.census:
            for state, count in study.counts.items() if study.status != "archived" else ():
                trials.add_metric([study.name, state], count)
        yield trials
        yield CounterMetricFamily("nextpoint_model_faults", "Times that a model failed at an ask.", self.faults)


class Monitor:
    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app = app
        self._metrics = metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        status, began = 500, time.perf_counter()

        async def noting_status(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
            await send(message)

        self._metrics.open.inc()
        try:
            return await self._app(scope, receive, noting_status)
        finally:
            self._metrics.open.dec()
            self._record(scope, status, time.perf_counter() - began)

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        # Labels come from a fixed set, so that strangers cannot grow the metrics without end.
        method = scope["method"] if scope["method"] in _METHODS else "other"
        route = getattr(scope.get("route"), "path", "none")
        self._metrics.requests.labels(method, route, status).inc()
        self._metrics.seconds.labels(method, route).observe(seconds)
        fields = {
            "method": scope["method"],
            "path": scope["path"][:1000],
            "status": status,
            "ms": round(1000 * seconds, 1),
            "actor": scope.get("state", {}).get("actor"),
            "client": scope["client"][0] if scope.get("client") else None,
        }
        routine = logging.DEBUG if scope["path"] in (*PROBES, "/metrics") and status == 200 else logging.INFO
        _log.log(logging.WARNING if status >= 500 else routine, "request", extra={"fields": fields})
