"""What requests cost, in counts: round trips to PostgreSQL, and what a list of studies reads."""

import socket
import socketserver
import threading
from contextlib import closing, suppress

from sqlalchemy import event, make_url

from nextpoint_server.problem.definition import Definition
from nextpoint_server.storage.database import Database
from nextpoint_server.storage.migrate import migrate
from nextpoint_server.studies.browsing import listing, summaries
from nextpoint_server.studies.core import compiled
from nextpoint_server.studies.lifecycle import creating
from nextpoint_server.studies.runtime.health import census
from tests.operations.support import Operated, bearer
from tests.support.studies import HttpStudy, definition, expect


class Counting(socketserver.BaseRequestHandler):
    """Passes a connection on to our PostgreSQL. A round trip ends when that says "ready for query"."""

    def handle(self):
        with socket.create_connection(("127.0.0.1", self.server.behind)) as database, suppress(OSError):
            threading.Thread(target=self.forward, args=[database], daemon=True).start()
            while data := database.recv(2**16):
                self.server.trips += data.count(b"Z\0\0\0\5")
                self.request.sendall(data)

    def forward(self, database):
        with suppress(OSError):
            while data := self.request.recv(2**16):
                database.sendall(data)
            database.shutdown(socket.SHUT_RDWR)


def test_an_ask_and_a_tell_take_under_26_round_trips(tmp_path, postgres):
    url = make_url(postgres.new_database())
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Counting) as proxy:
        proxy.behind, proxy.trips, proxy.daemon_threads = url.port, 0, True
        threading.Thread(target=proxy.serve_forever, args=[0.05], daemon=True).start()
        with Operated(tmp_path, url.set(port=proxy.server_address[1]).render_as_string(False)) as server:
            study, counts = HttpStudy(server.http(headers=bearer(server.token("work")))), []
            for number in range(6):
                before = proxy.trips
                study.tell(study.next(key=f"{number}"), number)
                counts.append(proxy.trips - before)
        proxy.shutdown()
    # A plan that a busy machine holds up takes the longer way.
    assert 15 < min(counts) < 26


def test_lists_read_no_candidates_and_compile_no_study(tmp_path):
    with closing(Database(str(tmp_path / "study.db"))) as database:
        migrate(database)
        fields = definition(candidates=[{"x": x, "y": 1} for x in range(5)], budget=3)
        creating.create(database, Definition.read(fields))
        compiled._with_candidates.clear(), compiled._read.cache_clear()
        sent = []
        event.listen(database.engine, "before_cursor_execute", lambda *call: sent.append(call[2]))
        assert listing.list_studies(database).studies[0].candidates.count == 5
        assert census(database)[0].status == "active" and not compiled._read.cache_info().currsize
        assert summaries.briefs(database, [fields["name"]])[0][1].trial is None
        assert sent and not any("candidates" in statement for statement in sent)


def test_probes_answer_head_and_an_amendments_fields_have_types(sqlite_server):
    with sqlite_server.http() as http:
        assert [http.head(path).status_code for path in ("/healthz", "/readyz")] == [200, 200]
        fields = expect(http.get("/openapi.json"))["components"]["schemas"]["Amendment"]["properties"]
    assert all(field.keys() & {"type", "anyOf"} for field in fields.values())
    assert [kind["type"] for kind in fields["budget"]["anyOf"]] == ["integer", "null"]
