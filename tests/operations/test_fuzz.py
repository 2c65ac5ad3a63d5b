"""A short version of `python -m benchmarks.fuzz`."""

from benchmarks.fuzz import fuzz


def test_schemathesis_finds_no_500_and_no_reply_that_breaks_the_schema(guarded):
    done = fuzz(guarded, guarded.admin_token, examples=6, seed=1, phases="fuzzing")
    assert done.returncode == 0, done.stdout
    answered = {line["path"].rpartition("/")[2] for line in guarded.lines() if "/rich/" in line.get("path", "")}
    assert {"amend", "correct", "void"} & answered
