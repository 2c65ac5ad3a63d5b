"""A run's progress and values so far, why it was stopped, what a study has learnt from those, and a trial's files."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.add_column("nextpoint_studies", sa.Column("file_bytes", sa.BigInteger))
    op.add_column("nextpoint_trials", sa.Column("progress", sa.Double))
    for name in ("stop", "estimates", "files"):
        op.add_column("nextpoint_trials", sa.Column(name, sa.Text))
    _create("nextpoint_series", ["trial"], sa.Column("points", sa.Text, nullable=False))
    _create("nextpoint_stop_rules", [], sa.Column("rule", sa.Text, nullable=False))
    _create("nextpoint_file_parts", ["trial", "file", "part"], sa.Column("content", sa.LargeBinary, nullable=False))


def _create(table: str, keys: list[str], content: sa.schema.SchemaItem) -> None:
    op.create_table(
        table,
        sa.Column("study_id", sa.Integer, nullable=False, autoincrement=False),
        *(sa.Column(key, sa.BigInteger, nullable=False, autoincrement=False) for key in keys),
        content,
        sa.PrimaryKeyConstraint("study_id", *keys, name=f"pk_{table}"),
        sa.ForeignKeyConstraint(["study_id"], ["nextpoint_studies.id"], name=f"fk_{table}_study_id"),
    )
