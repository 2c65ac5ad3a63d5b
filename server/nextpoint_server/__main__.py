"""The `nextpoint-server` command. Imports wait until a command runs, so that the thread limits come first."""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

if TYPE_CHECKING:
    from nextpoint_server.storage.database import Database

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
tokens = typer.Typer(no_args_is_help=True, help="Who may use the server. A change holds at once, with no restart.")
app.add_typer(tokens, name="token")

DatabaseOption = Annotated[
    str, typer.Option(envvar="NEXTPOINT_DATABASE", help="sqlite:///FILE or postgresql://user:password@host/name")
]
DEFAULT_DATABASE = "sqlite:///nextpoint.db"


class Role(StrEnum):
    read = "read"
    work = "work"
    admin = "admin"


class LogFormat(StrEnum):
    auto = "auto"
    json = "json"
    text = "text"


class LogLevel(StrEnum):
    debug = "debug"
    info = "info"
    warning = "warning"
    error = "error"


@app.callback()
def _limit_threads() -> None:
    """The Nextpoint server."""
    # On small matrices threads only slow BLAS down, and they make its sums depend on the number of cores.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ[name] = "1"


@app.command()
def serve(
    host: Annotated[
        str, typer.Option(envvar="NEXTPOINT_HOST", help="The address to listen on. Beyond loopback it needs a token.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(envvar="NEXTPOINT_PORT", min=0, max=65535)] = 8427,
    database: DatabaseOption = DEFAULT_DATABASE,
    workers: Annotated[int, typer.Option(envvar="NEXTPOINT_WORKERS", min=1, help="Processes that fit models.")] = 2,
    fit_timeout: Annotated[
        float,
        typer.Option(
            envvar="NEXTPOINT_FIT_TIMEOUT", min=0.1, max=86_400, help="Seconds that a fit or search may take."
        ),
    ] = 50,
    max_requests: Annotated[
        int, typer.Option(envvar="NEXTPOINT_MAX_REQUESTS", min=1, help="Open asks, and as many others, before 503.")
    ] = 2000,
    max_file_storage: Annotated[
        float,
        typer.Option(envvar="NEXTPOINT_MAX_FILE_STORAGE", min=0, max=1e9, help="Megabytes for all trials' files."),
    ] = 10_000,
    timeout: Annotated[
        float,
        typer.Option(
            envvar="NEXTPOINT_TIMEOUT", min=0.1, max=3600, help="Seconds to wait for the database, a body or a stop."
        ),
    ] = 20,
    log_format: Annotated[
        LogFormat, typer.Option(envvar="NEXTPOINT_LOG_FORMAT", help="auto is text at a terminal, else json.")
    ] = LogFormat.auto,
    log_level: Annotated[
        LogLevel, typer.Option(envvar="NEXTPOINT_LOG_LEVEL", help="info has a line for each request.")
    ] = LogLevel.info,
    attached: Annotated[
        bool, typer.Option("--attached", help="For a program that starts it: print the address; stop when input ends.")
    ] = False,
) -> None:
    """Bring the database up to date, and serve."""
    from nextpoint_server import serve as serving
    from nextpoint_server.api.overload import Limits
    from nextpoint_server.logs import start_logging
    from nextpoint_server.studies.runtime.service import Service

    start_logging(log_format.value, log_level.value)
    with _opened(database, patience=timeout) as opened:
        try:
            service = Service(opened, workers, fit_timeout, round(max_file_storage * 2**20))
            serving.serve(host, port, service, Limits(max_requests, timeout), attached)
        except serving.CannotServe as error:
            _give_up(error)


@app.command()
def migrate(database: DatabaseOption = DEFAULT_DATABASE) -> None:
    """Bring the database up to date, as serve does when it starts."""
    from nextpoint_server.storage import migrate as schema

    with _opened(database) as opened:
        typer.echo(f"{opened} has schema version {schema.migrate(opened)}.")


@app.command()
def backup(
    file: Annotated[Path, typer.Argument(help="A new file.")], database: DatabaseOption = DEFAULT_DATABASE
) -> None:
    """Copy the whole database, of either kind, to an SQLite file. Safe while serving."""
    from nextpoint_server.storage.backup import back_up

    with _opened(database, existing=True) as opened:
        back_up(opened, file.expanduser())
        typer.echo(f"Backed up {opened} to {file}.")


@app.command()
def restore(
    file: Annotated[Path, typer.Argument(help="Made by backup.")], database: DatabaseOption = DEFAULT_DATABASE
) -> None:
    """Fill an empty database, of either kind, from a backup."""
    from nextpoint_server.storage.backup import load_backup

    with _opened(database) as opened:
        load_backup(file.expanduser(), opened)
        typer.echo(f"Restored {file} to {opened}.")


@tokens.command("create")
def create_token(
    role: Annotated[
        Role, typer.Option(help="work may also create, ask and report; admin may also amend, pause and finish.")
    ],
    study: Annotated[str | None, typer.Option(help="The only study that it may see or create.")] = None,
    label: Annotated[str | None, typer.Option(help="Who holds it, as events and the log will say.")] = None,
    database: DatabaseOption = DEFAULT_DATABASE,
) -> None:
    """Make a token and print it. From then on every request needs one."""
    from nextpoint_server.studies import access

    with _migrated(database, existing=False) as opened:
        typer.echo(access.create_token(opened, role.value, study, label))
        if sys.stderr.isatty():
            typer.echo(f"Keep it: {opened} holds only its digest.", err=True)


@tokens.command("list")
def list_tokens(database: DatabaseOption = DEFAULT_DATABASE) -> None:
    """List the tokens, without their secrets."""
    from nextpoint_server.studies import access
    from nextpoint_server.studies.core.views import timestamp

    rows = [("ID", "ROLE", "STUDY", "CREATED", "REVOKED", "LABEL")]
    with _migrated(database) as opened:
        for token in access.list_tokens(opened):
            created, revoked = (timestamp(at)[:10] if at else "-" for at in (token.created_at, token.revoked_at))
            rows.append((str(token.id), token.role, token.study or "*", created, revoked, token.name))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        typer.echo("  ".join(map(str.ljust, row, widths)).rstrip())


@tokens.command("revoke")
def revoke_token(
    token: Annotated[str, typer.Argument(help="Its id in the list, or the token itself.")],
    database: DatabaseOption = DEFAULT_DATABASE,
) -> None:
    """End a token and its logins. Revoking the last one does not open the server."""
    from nextpoint_server.studies import access

    with _migrated(database) as opened:
        typer.echo(f"Revoked {access.revoke_token(opened, token).name}.")


@tokens.command("reset")
def reset_tokens(
    database: DatabaseOption = DEFAULT_DATABASE, yes: Annotated[bool, typer.Option("--yes", help="Do not ask.")] = False
) -> None:
    """Delete every token, so that a server on loopback needs none again."""
    from nextpoint_server.studies import access

    with _migrated(database) as opened:
        if not yes:
            typer.confirm(f"Open {opened} to every user of this machine, and to any proxy on it?", abort=True)
        access.delete_tokens(opened)
        typer.echo("Deleted every token.")


@contextmanager
def _opened(address: str, existing: bool = False, patience: float | None = None) -> Iterator[Database]:
    """Whatever is refused within it ends the command with a message."""
    from nextpoint_server.problem.errors import Refusal, Unavailable
    from nextpoint_server.storage.database import PATIENCE_SECONDS, Database, UnusableDatabase

    try:
        with closing(Database(address, patience or PATIENCE_SECONDS)) as database:
            if existing and database.is_sqlite and not database.file.exists():
                _give_up(f"there is no database at {database.file}; name it with --database")
            yield database
    except Unavailable:
        _give_up("nothing was changed; mend the cause above, and try again")
    except (Refusal, UnusableDatabase) as error:
        _give_up(error)


@contextmanager
def _migrated(address: str, existing: bool = True) -> Iterator[Database]:
    from nextpoint_server.storage import migrate as schema

    with _opened(address, existing) as database:
        schema.migrate(database)
        yield database


def _give_up(reason: object) -> NoReturn:
    typer.echo(f"nextpoint-server: {reason}", err=True)
    raise typer.Exit(1)


def main() -> None:
    # A Windows pipe has a code page that may lack a letter of a label or a path.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    # Expanding would change a password or a label that has % or $ in it.
    app(prog_name="nextpoint-server", windows_expand_args=False)


if __name__ == "__main__":
    main()
