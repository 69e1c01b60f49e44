"""The Prefect server: the user's, or else one of our own on 127.0.0.1 that lasts as long as it is needed."""

import contextlib
import os
import socket
import tempfile
import time
import urllib.request
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import IO

from tracecal.errors import TracecalError
from tracecal_flows.orchestration import own_server
from tracecal_flows.orchestration.child_process import Child
from tracecal_flows.orchestration.environment import NamedServer, named_server, pointed_at
from tracecal_flows.orchestration.own_server import HOST

STARTUP_S = 180
"""The first start creates Prefect's database, which is slow on a busy machine."""


@dataclass(frozen=True)
class Server:
    api_url: str
    ui_url: str
    own: Child | None = None


@contextlib.contextmanager
def prefect_server(
    *,
    scheduling: bool = False,
    port: int | None = None,
    meanwhile: Callable[[], None] = lambda: None,
    announce: Callable[[NamedServer], None] = lambda server: None,
) -> Iterator[Server]:
    """Points Prefect at a server, and may change the current folder. Import Prefect only within.

    Without `scheduling`, our own has neither a scheduler nor a UI. `meanwhile` is called while it
    starts. `announce` hears of any other server before that is asked anything.
    """
    if named := named_server():
        announce(named)
        with pointed_at(named.api_url, is_own=False):
            from prefect.settings import get_current_settings

            meanwhile()
            _require_answer(named)
            yield Server(named.api_url, get_current_settings().ui_url or named.api_url.removesuffix("/api"))
        return
    port = _free_port(port, preferred=4200 if scheduling else 0)
    api_url = f"http://{HOST}:{port}/api"
    with pointed_at(api_url, is_own=True), tempfile.TemporaryFile() as log:
        child = Child(own_server.__name__, str(port), "scheduling" if scheduling else "temporary", log=log)
        try:
            meanwhile()
            from prefect.settings import PREFECT_API_URL, temporary_settings

            _await_start(child, api_url, log)
            # For a caller that had imported Prefect before.
            with temporary_settings({PREFECT_API_URL: api_url}):
                yield Server(api_url, api_url.removesuffix("/api"), child)
        finally:
            child.stop()


def last_words(log: IO[bytes]) -> str:
    log.seek(max(0, log.seek(0, os.SEEK_END) - 2000))
    return (log.read().decode(errors="replace").strip().splitlines() or ["it gave no reason"])[-1]


def _require_answer(server: NamedServer) -> None:
    import httpx
    from prefect import get_client

    instead = f"To use a server of tracecal's own, {server.remedy}. `tracecal run --direct` needs none."
    try:
        client = get_client(sync_client=True)
    except (ImportError, ValueError, httpx.InvalidURL) as error:
        raise TracecalError(
            f"{server} cannot be reached with this address and the proxies of the environment ({error}). "
            f"Correct them, or name its host in NO_PROXY. {instead}"
        ) from None
    with client:
        # The check of health needs no password, and any other request does.
        failure = client.api_healthcheck()
        try:
            failure or client.read_flows(limit=1)
        except httpx.HTTPError as error:
            failure = error
    status = failure.response.status_code if isinstance(failure, httpx.HTTPStatusError) else None
    if status in (httpx.codes.UNAUTHORIZED, httpx.codes.FORBIDDEN):
        remedy = 'Set PREFECT_API_AUTH_STRING to "user:password", or PREFECT_API_KEY for Prefect Cloud.'
        raise TracecalError(f"{server} wants a password, and has not been given the right one. {remedy} {instead}")
    if status:
        raise TracecalError(f"{server} answers with the error {status}. Check its address. {instead}")
    if failure:
        raise TracecalError(f"{server} does not answer: {failure}. Start it. {instead}")


def _free_port(asked: int | None, preferred: int) -> int:
    for port in [asked] if asked else [preferred, 0]:
        with contextlib.suppress(OSError), socket.create_server((HOST, port)) as probe:
            return probe.getsockname()[1]
    raise TracecalError(f"port {asked} on {HOST} is taken. Choose another with --port.")


def _await_start(child: Child, api_url: str, log: IO[bytes]) -> None:
    opener, deadline = urllib.request.build_opener(urllib.request.ProxyHandler({})), time.monotonic() + STARTUP_S
    while child.is_running and time.monotonic() < deadline:
        with contextlib.suppress(OSError), opener.open(f"{api_url}/health", timeout=5):
            return
        time.sleep(0.02)
    raise TracecalError(f"Prefect's server did not start ({last_words(log)}). `tracecal run --direct` needs none.")
