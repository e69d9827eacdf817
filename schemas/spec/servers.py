"""Databases and object stores, as a spec names them. It never holds a password."""

import re

from pydantic import Field, field_validator

from losscost.schemas.spec.section import Section

_SECRET = re.compile(
    r"(?i)(?P<user>://[^/:@\s]*:)(?!\d+[/?])\S+(?=@)|"
    r"(?P<key>(?:[?&;]|\s)[\w-]*(?:password|pwd|secret|token|signature|sig)=)[^&;\s\"']+"
)


def masked(text: str) -> str:
    """A text with stars for any password in an address."""
    return _SECRET.sub(lambda found: f"{found['user'] or found['key']}***", text)


def is_url(text: object) -> bool:
    return isinstance(text, str) and bool(re.match(r"[A-Za-z][\w+.-]+://", text))


def is_postgresql(url: object) -> bool:
    return isinstance(url, str) and url.startswith(("postgresql://", "postgres://"))


def without_password(url: str | None) -> str | None:
    if url is not None and masked(url) != url:
        raise ValueError(
            "take the password out of the address, and name the environment variable that holds "
            "it with password_env, or a Prefect Secret block with password_block"
        )
    return url


class Login(Section):
    """Where a server's password is kept."""

    password_env: str | None = Field(None, pattern=r"^[A-Za-z_]\w*$")
    """The environment variable that holds the password. By default the server's own client finds
    it, as in `PGPASSWORD`, `~/.pgpass` or `AWS_SECRET_ACCESS_KEY`."""
    password_block: str | None = Field(None, pattern=r"^[a-z0-9-]+$")
    """The Prefect Secret block that holds it. For an object store the block may hold a table of
    fsspec options, such as `key` and `secret`."""


class Publish(Login):
    """[publish]: the PostgreSQL database to which each completed run's views are written."""

    url: str | None = None
    """Such as `postgresql://writer@db/pricing`. Without it nothing is published."""
    views: tuple[str, ...] = ("premiums", "reserves")
    """The views to write, each to a table of its name."""
    into: str = Field("public", min_length=1, max_length=63)
    """The schema that holds the tables."""

    @field_validator("url")
    @classmethod
    def _is_database(cls, url: str | None) -> str | None:
        if without_password(url) is not None and not is_postgresql(url):
            raise ValueError("write an address such as postgresql://writer@db/pricing")
        return url
