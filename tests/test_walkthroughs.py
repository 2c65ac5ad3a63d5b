"""Runs the commands in README.md and in the walk-throughs under docs/.

Pages: README.md, and each page under docs/ that has the line `<!-- walk-through -->`.

A page's fenced blocks run from top to bottom, in a scratch folder that has a copy of examples/:

- `sh` or `bash`: in one bash that stops at the first error, so variables and `cd` carry over. curl fails on an HTTP
  error there.
- `python`: in one namespace, in the scratch folder.
- Any block whose first line is a comment with only a file's name, such as `# pump.toml`, is saved as that file.
- Any other language, such as `text` for output, is only read.

Two kinds of block are left out: one right after a line `<!-- not run: REASON -->`, and a shell block with a command
that installs or starts things (see SET_UP). The test supplies the server instead: `127.0.0.1:8427` and
`localhost:8427` become its address, as does NEXTPOINT_URL. All pages share it, so each needs study names of its own.
A page that uses `Client.local` keeps its studies in `studies.db`.
"""

import os
import re
import shutil
import subprocess
import sys
import textwrap
from dataclasses import dataclass
from pathlib import Path

import pytest

from nextpoint import Client
from tests.support.forked import ForkedServer

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md"] + [
    page
    for page in sorted(ROOT.glob("docs/**/*.md"))
    if "<!-- walk-through -->" in page.read_text("utf-8").splitlines()
]
BLOCK = re.compile(r"(<!-- not run: [^\n]+ -->\s*)?^( *)```(\w*)[^\n]*\n(.*?)^\2```", re.MULTILINE | re.DOTALL)
FILE_NAME = re.compile(r"(?:#|%|//) ([\w-]+\.\w+)\n")
SET_UP = re.compile(r"^[^#\n]*?(?<![\w-])(git clone|make |pip install|-m venv|docker |nextpoint-server )", re.MULTILINE)
PRELUDE = 'set -euo pipefail\ncurl() { command curl --fail-with-body "$@"; }\n'


@dataclass
class Step:
    kind: str
    code: str
    line: int


def steps(text):
    for block in BLOCK.finditer(text):
        excuse, _, language, code = block.groups()
        code, line = textwrap.dedent(code), text.count("\n", 0, block.start(4)) + 1
        if excuse:
            continue
        if FILE_NAME.match(code):
            yield Step("file", code, line)
        elif language == "python":
            yield Step("python", code, line)
        elif language in ("sh", "bash") and not SET_UP.search(code):
            yield Step("shell", code, line)


def follow(text, name, address):
    namespace = {"__name__": "__main__"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    with subprocess.Popen(["bash"], **pipes) as shell:
        shell.stdin.write(PRELUDE)
        for step in steps(re.sub(r"(127\.0\.0\.1|localhost):8427", address, text)):
            if step.kind == "file":
                Path(FILE_NAME.match(step.code)[1]).write_text(step.code, "utf-8")
            elif step.kind == "python":
                exec(compile("\n" * (step.line - 1) + step.code, name, "exec"), namespace)
            else:
                shell.stdin.write(f"{{\n{step.code}}} </dev/null >&2\necho done\n")
                assert shell.stdout.readline(), f"{name}, line {step.line}, failed:\n{step.code}"


@pytest.fixture(scope="module")
def own_server(tmp_path_factory):
    with ForkedServer(tmp_path_factory.mktemp("walk-throughs")) as running:
        yield running


@pytest.fixture
def address(own_server, tmp_path, monkeypatch, need):
    for program in ("bash", "curl", "jq", "ngspice"):
        need(shutil.which(program), program)
    shutil.copytree(ROOT / "examples", tmp_path / "examples", ignore=shutil.ignore_patterns("nextpoint-runs"))
    monkeypatch.chdir(tmp_path)
    # Where `make run` puts it, for commands such as .venv/bin/python.
    Path(".venv").symlink_to(sys.prefix)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.setenv("NEXTPOINT_URL", own_server.url)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("NEXTPOINT_TOKEN", raising=False)
    return f"127.0.0.1:{own_server.port}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_page_can_be_followed(page, address, own_server):
    def trials_spent():
        if Path("studies.db").exists():
            with Client.local("studies.db") as local:
                return before + sum(study.spent for study in local.studies())
        with own_server.http() as http:
            return sum(study["spent"] for study in http.get("/v1/studies").json()["studies"])

    before = trials_spent()
    follow(page.read_text("utf-8"), str(page), address)
    assert trials_spent() > before, "the page never got as far as a trial"


@pytest.mark.parametrize("command", ["false", "curl -s http://127.0.0.1:8427/v1/studies/absent | cat"])
def test_a_wrong_command_is_noticed(command, address):
    with pytest.raises(AssertionError, match="page, line 3, failed"):
        follow(f"Text.\n```sh\n{command}\ntrue\n```\n", "page", address)


def test_the_requests_for_powershell_are_those_for_curl():
    """PowerShell is not at hand to run them."""
    readme = (ROOT / "README.md").read_text("utf-8")
    guide = (ROOT / "docs" / "guide" / "first-study.md").read_text("utf-8")
    root = re.search(r'^\$studies = "(.+)"', guide, re.MULTILINE)[1]
    curl = re.findall(r"^curl( -X POST)? (\S+)(?: -d '([^']+)')?", readme, re.MULTILINE)
    irm = re.findall(r"^irm \"?\$studies([\w/]*)\"?( -Method Post)?(?: -Body '([^']+)')?", guide, re.MULTILINE)
    expected = [(url, bool(post or body), body.split()) for post, url, body in curl]
    assert expected and [(root + path, bool(post), body.split()) for path, post, body in irm] == expected
