"""Tokens and logins. Each request looks its own up, so a change holds at once on every replica."""

from __future__ import annotations

import hashlib
import re
import secrets
import time
from dataclasses import dataclass

from nextpoint_server.problem.definition import STUDY_NAME
from nextpoint_server.problem.errors import NotFound, Unauthorized, invalid, shown
from nextpoint_server.storage.database import Database
from nextpoint_server.storage.token_queries import Role, TokenRow, TokenStore, has_tokens, live_token, token_of_session

TOKEN_PREFIX = "npt_"
ADMIN_TOKEN_VARIABLE = "NEXTPOINT_ADMIN_TOKEN"
SESSION_SECONDS = 30 * 24 * 3600
HOW_TO_MAKE_ONE = "`nextpoint-server token create --role admin`"

_ROLES: tuple[Role, ...] = ("read", "work", "admin")
_SHORTEST_GIVEN = 24


@dataclass(frozen=True)
class Caller:
    role: Role
    study: str | None = None
    actor: str | None = None
    """None on a server without tokens."""

    def may(self, role: Role) -> bool:
        return _ROLES.index(self.role) >= _ROLES.index(role)


def identify(database: Database, token: str | None, session: str | None) -> Caller | None:
    """None if the database has no tokens.

    Revoked ones count: revoking must not let everyone in, and even a server on loopback may be behind a proxy.
    """
    found = None
    if token is not None:
        found = live_token(database, _digest(token))
    elif session:
        found = token_of_session(database, _digest(session), time.time())
    if found:
        return Caller(found.role, found.study, found.name)
    if not has_tokens(database):
        return None
    raise no_token() if token is None else _bad_token()


def no_token() -> Unauthorized:
    remedy = "Send the header `Authorization: Bearer TOKEN`, set NEXTPOINT_TOKEN for the client, or sign in at /login."
    return Unauthorized(f"This server needs a token. {remedy}", field="Authorization", code="token_required")


def create_token(database: Database, role: Role, study: str | None = None, label: str | None = None) -> str:
    if study is not None and not re.fullmatch(STUDY_NAME, study):
        raise invalid("--study", f"{shown(study)} is not a study's name; use 1 to 100 of A-Z a-z 0-9 . _ -")
    if label is not None and not (0 < len(label) <= 200 and label.isprintable()):
        raise invalid("--label", f"got {shown(label)}; use 1 to 200 printable characters")
    token = TOKEN_PREFIX + secrets.token_hex(24)
    with database.writing() as connection:
        TokenStore(connection).add(_digest(token), role, study, label, time.time())
    return token


def adopt_admin_token(database: Database, token: str) -> bool:
    """Takes the environment's token in the place of its last one. False if this one has been revoked."""
    if not re.fullmatch(rf"[!-~]{{{_SHORTEST_GIVEN},}}", token):
        remedy = f"use {_SHORTEST_GIVEN} or more random ASCII characters without spaces, as from `openssl rand -hex 24`"
        raise invalid(ADMIN_TOKEN_VARIABLE, f"it is too short or has unusable characters; {remedy}")
    digest, now = _digest(token), time.time()
    with database.writing() as connection:
        store = TokenStore(connection)
        if store.add(digest, "admin", None, ADMIN_TOKEN_VARIABLE, now):
            for other in store.all():
                if other.label == ADMIN_TOKEN_VARIABLE and other.digest != digest:
                    store.revoke(other.id, now)
    return live_token(database, digest) is not None


def list_tokens(database: Database) -> list[TokenRow]:
    with database.reading() as connection:
        return TokenStore(connection).all()


def revoke_token(database: Database, which: str) -> TokenRow:
    """By its id, or by the token itself, as when one is found lying about."""
    with database.writing() as connection:
        store = TokenStore(connection)
        for token in store.all():
            if which == str(token.id) or _digest(which) == token.digest:
                store.revoke(token.id, time.time())
                return token
    raise NotFound("there is no such token; `nextpoint-server token list` shows the ids")


def delete_tokens(database: Database) -> None:
    with database.writing() as connection:
        TokenStore(connection).clear()


def log_in(database: Database, token: str) -> str:
    """The secret of a new session, which lasts no longer than its token."""
    # Looked up first, so that strangers never take a turn at writing.
    if (found := live_token(database, _digest(token))) is None:
        raise _bad_token()
    session, now = secrets.token_urlsafe(32), time.time()
    with database.writing() as connection:
        store = TokenStore(connection)
        store.drop_expired_sessions(now)
        store.add_session(_digest(session), found.id, now + SESSION_SECONDS)
    return session


def log_out(database: Database, session: str) -> None:
    if token_of_session(database, _digest(session), time.time()):
        with database.writing() as connection:
            TokenStore(connection).drop_session(_digest(session))


def _bad_token() -> Unauthorized:
    detail = "This token is unknown or has been revoked. Copy it again, or ask the server's owner for a new one."
    return Unauthorized(detail, field="Authorization", code="token_invalid")


def _digest(secret: str) -> str:
    """Secrets are long and random, so a slow hash would add nothing."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()
