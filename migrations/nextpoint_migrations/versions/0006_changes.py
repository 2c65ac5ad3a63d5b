"""The outputs that a trial waits for, its values of dropped parameters, and what amendments have added to a study."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.add_column("nextpoint_studies", sa.Column("additions", sa.Text))
    op.add_column("nextpoint_trials", sa.Column("later", sa.Text))
    op.add_column("nextpoint_trials", sa.Column("dropped", sa.Text))
