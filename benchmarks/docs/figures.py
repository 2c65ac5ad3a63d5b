"""Measures anew what docs/figures.md states, and writes it there. All of it takes some hours.

    python -m benchmarks.docs.figures                  every block
    python -m benchmarks.docs.figures stopping rigs    those whose command has one of these words

The page names its own commands. A block lies between <!-- measured: MODULE ARGUMENTS --> and <!-- /measured -->.
"""

from __future__ import annotations

import argparse
import itertools
import re
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs" / "figures.md"
_BLOCK = re.compile(r"<!-- measured: (.+?) -->\n.*?<!-- /measured -->", re.DOTALL)


def commands(text: str) -> list[str]:
    return _BLOCK.findall(text)


def filled(text: str, command: str, output: str) -> str:
    """A command that prints tables is shown by those alone, since its other lines only report progress."""
    groups = itertools.groupby(output.splitlines(), lambda line: line.startswith("|"))
    tables = "\n\n".join("\n".join(lines) for is_table, lines in groups if is_table)
    source = f"From `python -m benchmarks.{command}`, on {version('nextpoint')}."
    shown = tables or f"```text\n{output.rstrip()}\n```"
    block = f"<!-- measured: {command} -->\n{shown}\n\n{source}\n<!-- /measured -->"
    return _BLOCK.sub(lambda found: block if found[1] == command else found[0], text)


def measure(command: str, page: Path = PAGE) -> bool:
    """A missed goal is a figure like any other. A crash leaves the block as it was."""
    module, *arguments = command.split()
    words = [sys.executable, "-m", f"benchmarks.{module}", *arguments]
    done = subprocess.run(words, cwd=PAGE.parents[1], stdout=subprocess.PIPE, encoding="utf-8", check=False)
    if has_figures := bool(done.stdout) and (done.returncode == 0 or "MISSED" in done.stdout):
        page.write_text(filled(page.read_text("utf-8"), command, done.stdout), "utf-8")
    return has_figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("words", nargs="*")
    words, failed = set(parser.parse_args().words), []
    chosen = [it for it in commands(PAGE.read_text("utf-8")) if not words or words & set(re.split("[ .]", it))]
    if not chosen:
        parser.error("no command on the page has one of these words")
    for command in chosen:
        print(command, flush=True)
        failed += [] if measure(command) else [command]
    if failed:
        raise SystemExit(f"These failed, and keep their old figures: {'; '.join(failed)}")


if __name__ == "__main__":
    main()
