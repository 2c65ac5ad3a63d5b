"""Alembic's entry point. The server passes in a connection whose transaction it owns."""

from alembic import context

from nextpoint_migrations import VERSION_TABLE

context.configure(connection=context.config.attributes["connection"], version_table=VERSION_TABLE)
context.run_migrations()
