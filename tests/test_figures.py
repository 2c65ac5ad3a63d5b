"""The page of figures is written by its own commands."""

import importlib.util

from benchmarks.docs.figures import PAGE, commands, filled, measure

BLOCK = "<!-- measured: {} -->\nold\n<!-- /measured -->\n"


def test_every_block_names_a_benchmark_of_its_own():
    text = PAGE.read_text("utf-8")
    named = commands(text)
    assert len(set(named)) == text.count("<!-- measured") == text.count("<!-- /measured") > 0
    assert all(importlib.util.find_spec(f"benchmarks.{command.split()[0]}") for command in named)


def test_a_block_takes_its_commands_tables_and_leaves_the_others():
    text = filled(f"{BLOCK.format('a')}between\n{BLOCK.format('a -x')}", "a", "seed 1\n| \\1 |\n|---|\n\n| b |\n")
    assert text.startswith("<!-- measured: a -->\n| \\1 |\n|---|\n\n| b |\n\nFrom `python -m benchmarks.a`")
    assert text.endswith(f"between\n{BLOCK.format('a -x')}")


def test_a_command_writes_its_output_unless_it_fails(tmp_path):
    good, bad = "docs.figures --help", "docs.figures no-such-word"
    (page := tmp_path / "figures.md").write_text(BLOCK.format(good) + BLOCK.format(bad))
    assert (measure(good, page), measure(bad, page)) == (True, False)
    assert "```text\nusage:" in page.read_text() and page.read_text().endswith(BLOCK.format(bad))
