"""The first schema."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def _per_study(table: str, keys: list[str], *columns: sa.schema.SchemaItem) -> None:
    op.create_table(
        table,
        sa.Column("study_id", sa.Integer, nullable=False, autoincrement=False),
        *columns,
        sa.PrimaryKeyConstraint("study_id", *keys, name=f"pk_{table}"),
        sa.ForeignKeyConstraint(["study_id"], ["nextpoint_studies.id"], name=f"fk_{table}_study_id"),
    )


def upgrade() -> None:
    op.create_table(
        "nextpoint_studies",
        sa.Column("id", sa.Integer, nullable=False),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("definition", sa.Text, nullable=False),
        sa.Column("posted", sa.Text, nullable=False),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.Column("hold", sa.Text),
        sa.Column("stop", sa.Text),
        sa.Column("error", sa.Text),
        sa.Column("found_noisy", sa.Boolean, nullable=False),
        sa.Column("outputs_since", sa.Text, nullable=False),
        sa.Column("counts", sa.Text, nullable=False),
        sa.Column("spent", sa.BigInteger, nullable=False),
        sa.Column("version", sa.BigInteger, nullable=False),
        sa.Column("revision", sa.BigInteger, nullable=False),
        sa.Column("last_ticket", sa.BigInteger, nullable=False),
        sa.Column("last_trial", sa.BigInteger, nullable=False),
        sa.Column("last_event", sa.BigInteger, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_nextpoint_studies"),
        sa.UniqueConstraint("name", name="uq_nextpoint_studies_name"),
    )
    _per_study("nextpoint_checkpoints", [], sa.Column("state", sa.Text, nullable=False))
    _per_study(
        "nextpoint_trials",
        ["number"],
        sa.Column("number", sa.BigInteger, nullable=False),
        sa.Column("ticket", sa.BigInteger, nullable=False),
        sa.Column("state", sa.Text, nullable=False),
        sa.Column("origin", sa.Text, nullable=False),
        sa.Column("why", sa.Text, nullable=False),
        sa.Column("parameters", sa.Text, nullable=False),
        sa.Column("point_key", sa.Text, nullable=False),
        sa.Column("suggested", sa.Text),
        sa.Column("suggested_key", sa.Text),
        sa.Column("outputs", sa.Text),
        sa.Column("errors", sa.Text),
        sa.Column("objectives", sa.Text),
        sa.Column("feasible", sa.Boolean),
        sa.Column("standing", sa.Integer),
        sa.Column("score", sa.Double),
        sa.Column("failure", sa.Text),
        sa.Column("condemned", sa.Boolean, nullable=False),
        sa.Column("on_offer", sa.Boolean, nullable=False),
        sa.Column("worker", sa.Text),
        sa.Column("note", sa.Text),
        sa.Column("asked_at", sa.Double),
        sa.Column("told_at", sa.Double),
        sa.Column("lease_seconds", sa.Double),
        sa.Column("lease_expires_at", sa.Double),
    )
    op.create_index("ix_nextpoint_trials_state", "nextpoint_trials", ["study_id", "state", "number"])
    op.create_index("ix_nextpoint_trials_ticket", "nextpoint_trials", ["study_id", "ticket"])
    op.create_index("ix_nextpoint_trials_point", "nextpoint_trials", ["study_id", "point_key"])
    op.create_index("ix_nextpoint_trials_rank", "nextpoint_trials", ["study_id", "standing", "score", "number"])
    op.create_index(
        "ix_nextpoint_trials_suggested",
        "nextpoint_trials",
        ["study_id", "suggested_key"],
        sqlite_where=sa.text("suggested_key IS NOT NULL"),
        postgresql_where=sa.text("suggested_key IS NOT NULL"),
    )
    op.create_index(
        "ix_nextpoint_trials_offer",
        "nextpoint_trials",
        ["study_id", "on_offer"],
        sqlite_where=sa.text("on_offer = 1"),
        postgresql_where=sa.text("on_offer"),
    )
    _per_study(
        "nextpoint_events",
        ["number"],
        sa.Column("number", sa.BigInteger, nullable=False),
        sa.Column("at", sa.Double, nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("trial", sa.BigInteger),
        sa.Column("actor", sa.Text),
        sa.Column("data", sa.Text, nullable=False),
    )
    _per_study(
        "nextpoint_receipts",
        ["kind", "key"],
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("key", sa.Text, nullable=False),
        sa.Column("data", sa.Text, nullable=False),
    )
    op.create_table(
        "nextpoint_tokens",
        sa.Column("id", sa.Integer, nullable=False),
        sa.Column("digest", sa.Text, nullable=False),
        sa.Column("label", sa.Text),
        sa.Column("role", sa.Text, nullable=False),
        sa.Column("study", sa.Text),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.Column("revoked_at", sa.Double),
        sa.PrimaryKeyConstraint("id", name="pk_nextpoint_tokens"),
        sa.UniqueConstraint("digest", name="uq_nextpoint_tokens_digest"),
    )
    op.create_table(
        "nextpoint_sessions",
        sa.Column("digest", sa.Text, nullable=False),
        sa.Column("token_id", sa.Integer, nullable=False),
        sa.Column("expires_at", sa.Double, nullable=False),
        sa.PrimaryKeyConstraint("digest", name="pk_nextpoint_sessions"),
        sa.ForeignKeyConstraint(["token_id"], ["nextpoint_tokens.id"], name="fk_nextpoint_sessions_token_id"),
    )
