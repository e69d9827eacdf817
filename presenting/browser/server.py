"""Binds the browser's socket, and serves until it is stopped."""

import errno
import ipaddress
import re
import socket
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import uvicorn

from losscost.audit.target import open_target
from losscost.presenting import drawing
from losscost.presenting.blocks import Chart
from losscost.presenting.browser.app import application
from losscost.presenting.browser.guard import Admission
from losscost.schemas.problems import InputError, Problem

USUAL_PORT = 8642
"""The same each time, so that an address in a working paper goes on working."""
LOOPBACK = frozenset({"localhost", "127.0.0.1", "::1"})
EVERY_ADDRESS = ("0.0.0.0", "::")
_TOKEN = re.compile(r"[A-Za-z0-9._~-]{16,}")


def serve(
    target: Path, host: str, port: int | None, token: str | None, announce: Callable[[str], None]
) -> None:
    """Serve until interrupted. `announce` is given the address, once it answers."""
    server, listener, address = prepared(target, host, port, token)
    with listener, suppress(KeyboardInterrupt):
        announce(address)
        server.run([listener])


def prepared(
    target: Path, host: str, port: int | None, token: str | None
) -> tuple[uvicorn.Server, socket.socket, str]:
    """A server that is ready to run, its listening socket and its address."""
    admission = admission_for(host, token)
    opened = open_target(target)
    with opened.warehouse.reading():
        pass  # a missing or damaged file is told now, and not on the first page
    listener = _listening(host, port)
    drawing.svg(Chart("", lambda _: None), 1, "")  # or the first page waits for matplotlib
    config = uvicorn.Config(
        application(opened, admission),
        log_config=None,
        access_log=False,
        lifespan="off",
        ws="none",
        proxy_headers=False,
        server_header=False,
    )
    name = socket.gethostname() if host in EVERY_ADDRESS else f"[{host}]" if ":" in host else host
    address = f"http://{name}:{listener.getsockname()[1]}/"
    return uvicorn.Server(config), listener, f"{address}?token={token}" if token else address


def admission_for(host: str, token: str | None) -> Admission:
    if token is not None and not _TOKEN.fullmatch(token):
        remedy = "Give 16 or more letters, digits, dashes or underscores"
        raise InputError(Problem("the token is too short, or has other signs", remedy))
    if _is_loopback(host):
        return Admission(LOOPBACK | {host.lower()}, token)
    if token is None:
        message = f"on {host!r}, other machines could read every policy"
        raise InputError(
            Problem(message, "Set LOSSCOST_TOKEN or give --token, or leave out --host")
        )
    names = {*LOOPBACK, socket.gethostname()} if host in EVERY_ADDRESS else {host}
    return Admission(frozenset(name.lower() for name in names), token)


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _listening(host: str, port: int | None) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, USUAL_PORT if port is None else port), family=family)
    except (OSError, OverflowError) as error:
        if port is None and getattr(error, "errno", None) == errno.EADDRINUSE:
            return _listening(host, 0)
        message = f"cannot listen on {host}: {getattr(error, 'strerror', None) or error}"
        raise InputError(Problem(message, "Give another --port or --host")) from None
