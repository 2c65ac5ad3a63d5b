"""The `nextpoint` command."""

from __future__ import annotations

import importlib
import io
import sys

from nextpoint._cli.app import app

# Each registers its commands, and the help lists them in this order.
for _module in ("studies", "trials", "work", "files", "models"):
    importlib.import_module(f"nextpoint._cli.{_module}")


def main() -> None:
    # A Windows pipe has a code page in which µ or ± may not exist.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    app(prog_name="nextpoint", windows_expand_args=False)


if __name__ == "__main__":
    main()
