"""The `nextpoint-server` command. Imports wait until a command runs, so that the thread limits come first."""

from __future__ import annotations

import os
from typing import Annotated

import typer

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

DatabaseOption = Annotated[
    str, typer.Option(envvar="NEXTPOINT_DATABASE", help="sqlite:///FILE or postgresql://user:password@host/name")
]
DEFAULT_DATABASE = "sqlite:///nextpoint.db"


@app.callback()
def _limit_threads() -> None:
    """The Nextpoint server."""
    # On small matrices threads only slow BLAS down, and they make its sums depend on the number of cores.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ[name] = "1"


@app.command()
def serve(
    host: Annotated[str, typer.Option(envvar="NEXTPOINT_HOST", help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(envvar="NEXTPOINT_PORT", min=0, max=65535)] = 8427,
    database: DatabaseOption = DEFAULT_DATABASE,
    workers: Annotated[int, typer.Option(envvar="NEXTPOINT_WORKERS", min=1, help="Processes that fit models.")] = 2,
) -> None:
    """Bring the database up to date, and serve."""
    from nextpoint_server import serve as serving
    from nextpoint_server.storage.database import UnusableDatabase

    try:
        serving.serve(host, port, database, workers)
    except (serving.CannotServe, UnusableDatabase) as error:
        typer.echo(f"nextpoint-server: {error}", err=True)
        raise typer.Exit(1) from None


def main() -> None:
    app(prog_name="nextpoint-server")


if __name__ == "__main__":
    main()
