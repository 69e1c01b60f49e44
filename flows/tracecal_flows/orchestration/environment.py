"""Which Prefect server a run uses, and an environment in which Prefect can reach it.

Prefect reads its settings as it is imported, and so all this comes before that. Nothing here imports it.
"""

import contextlib
import importlib.metadata
import io
import os
import tempfile
import tomllib
import urllib.parse
import urllib.request
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dotenv

from tracecal.errors import InputError

API_URL = "PREFECT_API_URL"
_USERS_NO_PROXY = "TRACECAL_USERS_NO_PROXY"
_TOML_KEYS = {"prefect.toml": ("api", "url"), "pyproject.toml": ("tool", "prefect", "api", "url")}


@dataclass(frozen=True)
class NamedServer:
    """A server that the user's settings name."""

    api_url: str
    source: str
    remedy: str
    """How to stop using it."""

    @property
    def is_from_environment(self) -> bool:
        return self.source == API_URL

    def __str__(self) -> str:
        address = urllib.parse.urlsplit(self.api_url)
        without_password = address._replace(netloc=address.netloc.rpartition("@")[2]).geturl()
        return f"the Prefect server at {without_password} (set in {self.source})"


def named_server() -> NamedServer | None:
    """From the first of Prefect's sources of settings that has one, in Prefect's own order."""
    if API_URL in os.environ:
        return NamedServer(os.environ[API_URL], API_URL, f"unset {API_URL}") if os.environ[API_URL] else None
    if url := _dotenv().get(API_URL):
        return NamedServer(url, str(Path(".env").resolve()), f"remove {API_URL} from that file")
    for name, keys in _TOML_KEYS.items():
        if url := _at(_toml(Path(name)), *keys):
            return NamedServer(str(url), str(Path(name).resolve()), f"remove {'.'.join(keys)} from that file")
    path = Path(os.environ.get("PREFECT_PROFILES_PATH") or _users_home() / "profiles.toml")
    profiles = _toml(path)
    active = os.environ.get("PREFECT_PROFILE") or _at(profiles, "active")
    if url := _at(profiles, "profiles", str(active), API_URL):
        return NamedServer(str(url), f'the profile "{active}" of {path}', f"run `prefect config unset {API_URL}`")
    return None


def own_home() -> Path:
    """Apart from the user's database, and one for each version of Prefect, since none can read a later one's."""
    return _users_home() / "tracecal" / importlib.metadata.version("prefect")


@contextlib.contextmanager
def pointed_at(api_url: str, *, is_own: bool) -> Iterator[None]:
    """Sets the environment and the current folder, for this process and those that it starts."""
    before = dict(os.environ)
    with contextlib.ExitStack() as stack:
        stack.callback(os.environ.update, before)
        stack.callback(os.environ.clear)
        if is_own:
            _use_own_home()
        elif not _can_prefect_read_this_folder():
            os.environ.update({name: value for name, value in _dotenv().items() if name not in os.environ})
        if is_own or not _can_prefect_read_this_folder():
            empty = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
            stack.enter_context(contextlib.chdir(empty))
        os.environ[API_URL] = api_url
        os.environ.setdefault(_USERS_NO_PROXY, os.environ.get("no_proxy") or os.environ.get("NO_PROXY") or ",")
        _set_proxy_exceptions(urllib.parse.urlsplit(api_url).hostname or "")
        yield


@contextlib.contextmanager
def users_proxies() -> Iterator[None]:
    """Undoes what `pointed_at` did to the proxies, here or in a parent process, for a request that is not Prefect's."""
    ours = {name: os.environ[name] for name in ("NO_PROXY", "no_proxy") if {name, _USERS_NO_PROXY} <= os.environ.keys()}
    os.environ.update(dict.fromkeys(ours, os.environ.get(_USERS_NO_PROXY, "")))
    try:
        yield
    finally:
        os.environ.update(ours)


def _use_own_home() -> None:
    home = own_home()
    try:
        home.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=home).close()
    except OSError as error:
        raise InputError(
            str(home), f"Prefect's data cannot be kept here ({error.strerror}). Set PREFECT_HOME, or run with --direct."
        ) from None
    for name in [name for name in os.environ if name.startswith("PREFECT_")]:
        if "DATABASE" in name or name in ("PREFECT_PROFILE", "PREFECT_PROFILES_PATH", "PREFECT_API_KEY"):
            del os.environ[name]
    os.environ["PREFECT_HOME"] = str(home)
    # Our own server asks for the password that the user has set for servers, and for no other.
    os.environ.pop("PREFECT_API_AUTH_STRING", None)
    if login := os.environ.get("PREFECT_SERVER_API_AUTH_STRING"):
        os.environ["PREFECT_API_AUTH_STRING"] = login


def _set_proxy_exceptions(host: str) -> None:
    """httpx sets up every proxy and exception that the environment names, and fails on some, unless one is "*"."""
    if host in ("127.0.0.1", "localhost", "::1") or not urllib.request.getproxies().keys() & {"http", "https", "all"}:
        os.environ.update(NO_PROXY="*", no_proxy="*")
    elif exceptions := os.environ.get("no_proxy") or os.environ.get("NO_PROXY"):
        readable = ",".join(one for one in exceptions.split(",") if not ("/" in one and one.count(":") > 1))
        bypass = "*" if urllib.request.proxy_bypass(host) else readable
        os.environ.update(NO_PROXY=bypass, no_proxy=bypass)


def _can_prefect_read_this_folder() -> bool:
    """It fails on any of these files that is not UTF-8, or not TOML, whether or not it is meant for Prefect."""
    try:
        for path in filter(Path.is_file, map(Path, (".env", *_TOML_KEYS))):
            text = path.read_text("utf-8")
            if path.suffix == ".toml":
                tomllib.loads(text)
    except (OSError, ValueError):
        return False
    return True


def _users_home() -> Path:
    return Path(os.environ.get("PREFECT_HOME") or "~/.prefect").expanduser().resolve()


def _dotenv() -> dict[str, str]:
    """Prefect's settings in the current folder's `.env`."""
    try:
        text = Path(".env").read_text("utf-8", errors="replace")
    except OSError:
        return {}
    values = dotenv.dotenv_values(stream=io.StringIO(text)) if "PREFECT_" in text.upper() else {}
    return {name.upper(): value for name, value in values.items() if value and name.upper().startswith("PREFECT_")}


def _toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text("utf-8"))
    except (OSError, ValueError):
        return {}


def _at(content: Any, *keys: str) -> Any:
    for key in keys:
        content = content.get(key) if isinstance(content, dict) else None
    return content
