"""The server of `tracecal open`, and what it refuses."""

import contextlib
import hashlib
import secrets
import socket
import sys
import tempfile
import threading
import traceback
import warnings
import webbrowser
from collections.abc import Callable
from pathlib import Path
from urllib.parse import parse_qsl

import uvicorn
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import PlainTextResponse, Response
from starlette.types import Receive, Scope, Send

from tracecal.errors import CalibrationWarning, InputError, TracecalError
from tracecal_flows.browser import certificates, dropping, editing, pages
from tracecal_flows.browser.running import Runner
from tracecal_flows.browser.site import Site, Values
from tracecal_flows.browser.uploads import TooLargeError, Uploads
from tracecal_flows.printing import print_line

HOST, MOST_FORM_BYTES = "127.0.0.1", 2 * 2**20
Handler = Callable[[Site, Values], Response]

PAGES: dict[tuple[str, str], Handler] = {
    ("GET", ""): pages.home,
    ("GET", "job"): pages.job,
    ("GET", "run"): pages.run,
    ("GET", "progress"): pages.progress,
    ("GET", "budget.js"): pages.budget,
    ("POST", "run"): pages.start_run,
    ("POST", "shortcut"): pages.shortcut,
    ("GET", "edit"): editing.edit,
    ("POST", "edit"): editing.save,
    ("POST", "remove"): editing.remove,
    ("GET", "files"): dropping.show,
    ("POST", "files"): dropping.place,
    ("GET", "picture"): dropping.picture,
    ("GET", "calibrate"): dropping.calibrate,
    ("GET", "certificate"): certificates.show,
    ("GET", "sheets"): certificates.sheets,
    ("GET", "draft.pdf"): certificates.draft_pdf,
    ("POST", "certificate"): certificates.change,
    ("GET", "register"): certificates.register,
}
_HEADERS = {
    # Plotly and the report set styles in the page. No script can come from there.
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data: blob:; style-src 'self' 'unsafe-inline'; "
    "base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache, private",
}


class Application:
    def __init__(self, site: Site, port: int) -> None:
        self.site, self._hosts = site, {f"{HOST}:{port}", f"localhost:{port}"}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = Request(scope, receive)
        _, token, page = (*scope["path"].split("/", 2), "", "")[:3]
        if refusal := self._refusal(request, token):
            response: Response = PlainTextResponse(refusal, 403)
        else:
            response = await self._answer(request, page)
        response.headers.update(_HEADERS)
        await response(scope, receive, send)

    def _refusal(self, request: Request, token: str) -> str | None:
        host, origin = request.headers.get("host"), request.headers.get("origin")
        if host not in self._hosts:
            return "This server answers only to the address that tracecal printed."
        if origin not in (None, f"http://{host}"):
            return "This request comes from another site, and is refused."
        if not secrets.compare_digest(token.encode(errors="replace"), self.site.token.encode()):
            return "Use the whole address that `tracecal open` printed. It is a new one each time tracecal starts."
        return None

    async def _answer(self, request: Request, page: str) -> Response:
        site, values, method = self.site, dict(request.query_params), request.method.replace("HEAD", "GET")
        try:
            if (method, page) == ("PUT", "upload"):
                length = int(request.headers.get("content-length", 0))
                await site.uploads.receive(values.get("batch", ""), values.get("name", ""), request.stream(), length)
                return Response(status_code=204)
            if method == "GET" and page.startswith(("static/", "results/")):
                return await run_in_threadpool(pages.file, site, page)
            if (handler := PAGES.get((method, page))) is None:
                return site.page("problem.html", 404, problem="There is no such page.")
            if method == "POST":
                values |= parse_qsl((await _body(request)).decode(errors="replace"), keep_blank_values=True)
            return await run_in_threadpool(handler, site, values)
        except (TracecalError, OSError, ClientDisconnect) as error:
            problem, status = site.uploads.without_folders(str(error)), 413 if isinstance(error, TooLargeError) else 400
        except Exception as error:
            traceback.print_exc()
            problem, status = (
                f"tracecal had an internal error ({type(error).__name__}). Please report it.",
                500,
            )
        return (
            PlainTextResponse(problem, status)
            if method == "PUT"
            else site.page("problem.html", status, problem=problem)
        )


async def _body(request: Request) -> bytes:
    body = b""
    async for part in request.stream():
        if len(body := body + part) > MOST_FORM_BYTES:
            raise TooLargeError("the form", "it holds more text than any form needs.")
    return body


def serve(lab: Path, results: Path, port: int | None, *, open_browser: bool) -> None:
    if lab.is_file():
        raise InputError(str(lab), "this is a file. Name the lab's folder.")
    lab, results = lab.resolve(), results.resolve()
    warnings.simplefilter("ignore", CalibrationWarning)  # The pages show them.
    with (
        _listening(lab, port) as listener,
        tempfile.TemporaryDirectory(prefix="tracecal-", ignore_cleanup_errors=True) as waiting,
    ):
        site, port = Site(lab, results, Uploads(Path(waiting)), Runner(lab, results)), listener.getsockname()[1]
        pages.warm_up(site)
        address = f"http://{HOST}:{port}{site.url()}"
        print_line("Open this address in a browser on this computer:\n", (address, "bold"), "\nPress Ctrl-C to stop.")
        sys.stdout.flush()
        if open_browser:
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        options = uvicorn.Config(
            Application(site, port), log_level="error", lifespan="off", ws="none", timeout_graceful_shutdown=3
        )
        with contextlib.suppress(KeyboardInterrupt):
            uvicorn.Server(options).run([listener])


def _listening(lab: Path, port: int | None) -> socket.socket:
    """A lab keeps its port if that is free, for the browser keeps unsaved forms by the port."""
    own = 20000 + int(hashlib.sha256(bytes(lab)).hexdigest(), 16) % 10000
    for candidate in (own, 0) if port is None else (port,):
        with contextlib.suppress(OSError):
            return socket.create_server((HOST, candidate))
    raise TracecalError(f"the port {port} is in use. Name another one, or leave out --port.")
