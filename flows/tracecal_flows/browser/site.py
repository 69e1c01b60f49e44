"""What all pages share: the lab, the request's values, and answering with a template."""

import hashlib
import re
import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import jinja2
from starlette.responses import HTMLResponse, RedirectResponse, Response

from tracecal.errors import TracecalError
from tracecal.lab.folder import Folder
from tracecal.lab.laboratory import read_laboratory
from tracecal.reports.html.blocks import Badge
from tracecal.reports.notation import printable
from tracecal.runs.reader import Reader
from tracecal.runs.recovery import has_results
from tracecal.store.layout import Layout
from tracecal.version import VERSION
from tracecal_flows.browser.running import Runner
from tracecal_flows.browser.uploads import Uploads

Values = Mapping[str, str]
"""Those of the address, and of a form that was sent."""


@dataclass
class Site:
    lab: Path
    results: Path
    uploads: Uploads
    runner: Runner
    token: str = field(default_factory=lambda: secrets.token_urlsafe(24))

    @property
    def has_lab(self) -> bool:
        return (self.lab / "lab.toml").is_file()

    def reader(self) -> Reader | None:
        return Reader(self.results) if has_results(Layout.of(self.results)) else None

    def url(self, page: str = "", /, **values: Any) -> str:
        query = urlencode({name: value for name, value in values.items() if value}, errors="replace")
        return f"/{self.token}/{page}{'?' if query else ''}{query}"

    def go(self, page: str = "", /, **values: Any) -> Response:
        """After a change, so that a reload does not repeat it."""
        return RedirectResponse(self.url(page, **values), 303)

    def render(self, template: str, /, **values: Any) -> str:
        try:
            name = read_laboratory(Folder(self.lab)).name
        except TracecalError:
            name = "tracecal"
        lab_id = hashlib.sha256(bytes(self.lab)).hexdigest()[:12]
        shared = {"site": self, "url": self.url, "lab_name": name, "lab_id": lab_id, "version": VERSION}
        return printable(_environment().get_template(template).render(shared | values))

    def page(self, template: str, status: int = 200, /, **values: Any) -> Response:
        return HTMLResponse(self.render(template, **values), status)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["tone"] = lambda text: Badge(text).tone
    environment.filters["kind"] = lambda part: type(part).__name__
    environment.filters["for_browser"] = _for_browser
    return environment


def _for_browser(message: object) -> str:
    text = re.sub(r"([Rr])un `tracecal run`", lambda run: "Press Run" if run[1] == "R" else "press Run", str(message))
    return re.sub(r" \(--[a-z-]+\)", "", text.replace("`tracecal run`", "Run"))
