"""Database migrations, applied when the server starts."""

from pathlib import Path

DIRECTORY = Path(__file__).parent
# Another program in the same database may own `alembic_version`.
VERSION_TABLE = "nextpoint_schema_version"
