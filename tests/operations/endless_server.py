"""The server, with work that never ends in studies of certain names. Its worker processes load this file too."""

import time

from nextpoint_server.__main__ import main
from nextpoint_server.solvers import driver
from nextpoint_server.studies.core.stored_history import StoredHistory

_advance = driver.advance


def advance(problem, history, checkpoint, issued, count, *rest):
    name = problem.definition.name
    while name.startswith("endless") or (name.startswith("singly") and count > 2):
        history.at([])
        time.sleep(0.02)
    return _advance(problem, history, checkpoint, issued, count, *rest)


def records(_):
    time.sleep(3600)


driver.advance, StoredHistory._records = advance, records

if __name__ == "__main__":
    main()
