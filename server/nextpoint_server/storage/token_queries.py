"""Every query on tokens and logins."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from sqlalchemy import Connection, bindparam, delete, insert, select, update

from nextpoint_server.storage.database import Database
from nextpoint_server.storage.queries import insert_if_new
from nextpoint_server.storage.tables import sessions, tokens

Role = Literal["read", "work", "admin"]

_ANY = select(tokens.c.id).limit(1)
_LIVE = select(tokens).where(tokens.c.revoked_at.is_(None))
_WITH_DIGEST = _LIVE.where(tokens.c.digest == bindparam("digest"))
_OF_SESSION = _LIVE.join(sessions).where(
    sessions.c.digest == bindparam("digest"), sessions.c.expires_at > bindparam("now")
)


@dataclass(frozen=True)
class TokenRow:
    id: int
    digest: str
    label: str | None
    role: Role
    study: str | None
    created_at: float
    revoked_at: float | None

    @property
    def name(self) -> str:
        return self.label or f"token {self.id}"


def has_tokens(database: Database) -> bool:
    return bool(database.query(_ANY))


def live_token(database: Database, digest: str) -> TokenRow | None:
    return _first(database.query(_WITH_DIGEST, {"digest": digest}))


def token_of_session(database: Database, digest: str, now: float) -> TokenRow | None:
    return _first(database.query(_OF_SESSION, {"digest": digest, "now": now}))


def _first(rows: Sequence[Sequence[Any]]) -> TokenRow | None:
    return TokenRow(*rows[0]) if rows else None


class TokenStore:
    """Within one transaction."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def all(self) -> list[TokenRow]:
        return [TokenRow(*row) for row in self._connection.execute(select(tokens).order_by(tokens.c.id))]

    def add(self, digest: str, role: Role, study: str | None, label: str | None, now: float) -> bool:
        """False if it is known already, even as a revoked one."""
        row = {"digest": digest, "role": role, "study": study, "label": label, "created_at": now}
        return insert_if_new(self._connection, tokens.c.digest, row)

    def revoke(self, token_id: int, now: float) -> None:
        live = update(tokens).where(tokens.c.id == token_id, tokens.c.revoked_at.is_(None))
        self._connection.execute(live.values(revoked_at=now))

    def clear(self) -> None:
        self._connection.execute(delete(sessions))
        self._connection.execute(delete(tokens))

    def add_session(self, digest: str, token_id: int, expires_at: float) -> None:
        self._connection.execute(insert(sessions), {"digest": digest, "token_id": token_id, "expires_at": expires_at})

    def drop_session(self, digest: str) -> None:
        self._connection.execute(delete(sessions).where(sessions.c.digest == digest))

    def drop_expired_sessions(self, now: float) -> None:
        self._connection.execute(delete(sessions).where(sessions.c.expires_at <= now))
