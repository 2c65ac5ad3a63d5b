"""The schema. Every change here needs a migration; a test compares the two."""

from __future__ import annotations

import json
from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Dialect,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    TypeDecorator,
    text,
)


def to_json(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, allow_nan=False, separators=(",", ":"))


class JsonText(TypeDecorator[Any]):
    """Plain text, because PostgreSQL's jsonb reorders keys and rewrites numbers."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: Any, dialect: Dialect) -> str | None:
        return None if value is None else to_json(value)

    def process_result_value(self, value: Any, dialect: Dialect) -> Any:
        return None if value is None else json.loads(value)


# Named constraints can be altered later. The prefix lets the tables share a database with another program's.
metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "uq": "uq_%(table_name)s_%(column_0_name)s",
    }
)


def _study_id() -> Column[int]:
    return Column("study_id", Integer, ForeignKey("nextpoint_studies.id"), primary_key=True, autoincrement=False)


def _key(name: str) -> Column[int]:
    return Column(name, BigInteger, primary_key=True, autoincrement=False)


# rows.py says what the columns mean. Times are seconds since 1970, UTC.
studies = Table(
    "nextpoint_studies",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("name", Text, nullable=False, unique=True),
    Column("definition", Text, nullable=False),
    Column("posted", Text, nullable=False),
    Column("created_at", Double, nullable=False),
    Column("hold", Text),
    Column("stop", Text),
    Column("error", Text),
    Column("found_noisy", Boolean, nullable=False),
    Column("outputs_since", JsonText, nullable=False),
    Column("counts", JsonText, nullable=False),
    Column("spent", BigInteger, nullable=False),
    Column("version", BigInteger, nullable=False),
    Column("revision", BigInteger, nullable=False),
    Column("last_ticket", BigInteger, nullable=False),
    Column("last_trial", BigInteger, nullable=False),
    Column("last_event", BigInteger, nullable=False),
    Column("spent_by_level", JsonText),
    Column("alarm", BigInteger),
    Column("additions", JsonText),
    Column("file_bytes", BigInteger),
)

# Apart from the study's row, which every tell rewrites.
checkpoints = Table("nextpoint_checkpoints", metadata, _study_id(), Column("state", Text, nullable=False))

trials = Table(
    "nextpoint_trials",
    metadata,
    _study_id(),
    _key("number"),
    Column("ticket", BigInteger, nullable=False),
    Column("state", Text, nullable=False),
    Column("origin", Text, nullable=False),
    Column("why", Text, nullable=False),
    Column("parameters", JsonText, nullable=False),
    Column("point_key", Text, nullable=False),
    Column("suggested", JsonText),
    Column("suggested_key", Text),
    Column("outputs", JsonText),
    Column("errors", JsonText),
    Column("objectives", JsonText),
    Column("feasible", Boolean),
    Column("standing", Integer),
    Column("score", Double),
    Column("failure", Text),
    Column("condemned", Boolean, nullable=False),
    Column("on_offer", Boolean, nullable=False),
    Column("worker", Text),
    Column("note", Text),
    Column("asked_at", Double),
    Column("told_at", Double),
    Column("lease_seconds", Double),
    Column("lease_expires_at", Double),
    Column("reductions", JsonText),
    Column("expected", JsonText),
    Column("recalled", Text),
    Column("later", JsonText),
    Column("dropped", JsonText),
    Column("progress", Double),
    Column("stop", Text),
    Column("estimates", JsonText),
    Column("files", JsonText),
    Index("ix_nextpoint_trials_state", "study_id", "state", "number"),
    Index("ix_nextpoint_trials_ticket", "study_id", "ticket"),
    Index("ix_nextpoint_trials_point", "study_id", "point_key"),
    Index("ix_nextpoint_trials_rank", "study_id", "standing", "score", "number"),
    Index(
        "ix_nextpoint_trials_suggested",
        "study_id",
        "suggested_key",
        sqlite_where=text("suggested_key IS NOT NULL"),
        postgresql_where=text("suggested_key IS NOT NULL"),
    ),
    Index(
        "ix_nextpoint_trials_offer",
        "study_id",
        "on_offer",
        sqlite_where=text("on_offer = 1"),
        postgresql_where=text("on_offer"),
    ),
)

# Apart from the trials, which refer to them by digest. None is ever changed, so the events' references hold too.
curves = Table(
    "nextpoint_curves",
    metadata,
    _study_id(),
    Column("digest", Text, primary_key=True),
    Column("samples", LargeBinary, nullable=False),
)

# Apart from the trials, so that no list or fit reads them.
series = Table("nextpoint_series", metadata, _study_id(), _key("trial"), Column("points", JsonText, nullable=False))
file_parts = Table(
    "nextpoint_file_parts",
    metadata,
    _study_id(),
    _key("trial"),
    _key("file"),
    _key("part"),
    Column("content", LargeBinary, nullable=False),
)

# What the last ask has learnt of values so far, so that a heartbeat needs no fit.
stop_rules = Table("nextpoint_stop_rules", metadata, _study_id(), Column("rule", Text, nullable=False))

# Apart from the definition, which refers to them and is read at every request.
candidates = Table("nextpoint_candidates", metadata, _study_id(), Column("columns", Text, nullable=False))

# A copy, so that what becomes of the earlier studies does not change this one.
earlier = Table("nextpoint_earlier", metadata, _study_id(), Column("results", Text, nullable=False))

events = Table(
    "nextpoint_events",
    metadata,
    _study_id(),
    _key("number"),
    Column("at", Double, nullable=False),
    Column("kind", Text, nullable=False),
    Column("trial", BigInteger),
    Column("actor", Text),
    Column("data", JsonText, nullable=False),
)

# What each keyed request did, so that repeating it does nothing more.
receipts = Table(
    "nextpoint_receipts",
    metadata,
    _study_id(),
    Column("kind", Text, primary_key=True),
    Column("key", Text, primary_key=True),
    Column("data", JsonText, nullable=False),
)

# Only digests are stored, so that a copy of the database lets nobody in. A token may name a study still to be made.
tokens = Table(
    "nextpoint_tokens",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("digest", Text, nullable=False, unique=True),
    Column("label", Text),
    Column("role", Text, nullable=False),
    Column("study", Text),
    Column("created_at", Double, nullable=False),
    Column("revoked_at", Double),
)

# Logins to the pages.
sessions = Table(
    "nextpoint_sessions",
    metadata,
    Column("digest", Text, primary_key=True),
    Column("token_id", Integer, ForeignKey("nextpoint_tokens.id"), nullable=False),
    Column("expires_at", Double, nullable=False),
)
