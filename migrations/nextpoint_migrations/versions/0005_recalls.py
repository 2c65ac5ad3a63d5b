"""Under which conditions a trial was admitted, why it may no longer stay out, and whether that is yet to be judged."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column("nextpoint_studies", sa.Column("alarm", sa.BigInteger))
    op.add_column("nextpoint_trials", sa.Column("expected", sa.Text))
    op.add_column("nextpoint_trials", sa.Column("recalled", sa.Text))
