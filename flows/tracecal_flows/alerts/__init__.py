"""Messages about a lab that nobody watches. Each trouble is told once, and so is its end."""

import contextlib
import datetime
import json
import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path

import filelock

from tracecal.errors import TracecalError
from tracecal.lab.alerts import Alerts
from tracecal.lab.folder import Folder
from tracecal.lab.sections import validate
from tracecal.runs.summary import Summary
from tracecal.store.layout import Layout, digest
from tracecal_flows.alerts import sending, troubles
from tracecal_flows.alerts.troubles import Trouble
from tracecal_flows.printing import error_text

REMINDER = datetime.timedelta(days=1)
"""Further items with a cause that has been told are counted up, and told this often at most."""
_MOST_LINES = 40


@dataclass
class _Memory:
    """Kept with the results. It holds no address."""

    told: dict[str, dict[str, tuple[str, int, str]]] = field(default_factory=dict)
    """By topic and key: what to say when the trouble ends, its level, and when it was told."""
    unsent: dict[str, list[str]] = field(default_factory=dict)
    """By the hash of an address."""
    instruments: dict[str, troubles.Activity] = field(default_factory=dict)


Look = Callable[[Alerts, _Memory], Mapping[str, Mapping[str, Trouble]]]
"""Gives all the present troubles of some topics. Other topics stay as they are."""


def after_run(lab: Path, results: Path, outcome: Summary | BaseException) -> list[str]:
    """Tells what is new. Returns a note on each alert that could not be sent, and never raises."""

    def look(settings: Alerts, memory: _Memory) -> dict[str, dict[str, Trouble]]:
        if isinstance(outcome, BaseException):
            return {"run": {"": Trouble(f"The run failed: {error_text(outcome)}", "The runs work again.")}}
        return {"run": {}, **troubles.of_lab(lab, results, outcome, settings, memory.instruments)}

    return _tell(lab, results, look)


def about_schedule(lab: Path, results: Path, problem: str | None) -> list[str]:
    """As `after_run`, for what only `serve` can see."""
    present = {"": Trouble(problem, "The schedule works again.")} if problem else {}
    return _tell(lab, results, lambda *_: {"schedule": present})


def _tell(lab: Path, results: Path, look: Look) -> list[str]:
    try:
        settings, lab_name = _settings(lab)
    except (TracecalError, tomllib.TOMLDecodeError):
        return []
    if not settings.to:
        return []
    try:
        with _remembering(Layout.of(results)) as memory:
            news = _news(memory, look(settings, memory))
            return _send(memory, settings, news, lab_name)
    except Exception as error:
        return [f"the alerts could not be worked out, and the next run tries again: {error_text(error)}"]


def _settings(lab: Path) -> tuple[Alerts, str]:
    """And the lab's name. A mistake in lab.toml is worth an alert, so the addresses are read in spite of it."""
    file = Folder(lab).read("lab.toml")
    try:
        content = file.toml()
    except TracecalError:
        section = re.search(r"^\s*\[alerts\].*?(?=^\s*\[|\Z)", file.data.decode("utf-8-sig", "replace"), re.M | re.S)
        content = tomllib.loads(section[0]) if section else {}
    keys = content.get("alerts", {})
    try:
        settings = validate(Alerts, keys, "lab.toml")
    except TracecalError:
        settings = validate(Alerts, {"to": keys.get("to", [])} if isinstance(keys, dict) else keys, "lab.toml")
    return settings, str(content.get("name") or lab.name)


@contextlib.contextmanager
def _remembering(layout: Layout) -> Iterator[_Memory]:
    """On a disk that cannot be written nothing is remembered, and the alert about that is still sent."""
    path, stack = layout.private / "alerts.json", contextlib.ExitStack()
    with stack:
        with contextlib.suppress(OSError):
            layout.private.mkdir(parents=True, exist_ok=True)
            stack.enter_context(filelock.FileLock(path.with_suffix(".lock"), timeout=120))
        memory, before = _Memory(), ""
        with contextlib.suppress(OSError, ValueError, TypeError):
            memory = _Memory(**json.loads(before := path.read_text("utf-8")))
        yield memory
        if (text := json.dumps(asdict(memory))) != before:
            path.with_suffix(".part").write_text(text, "utf-8")
            path.with_suffix(".part").replace(path)


def _news(memory: _Memory, topics: Mapping[str, Mapping[str, Trouble]]) -> list[str]:
    now, begun, ended = datetime.datetime.now(), [], []
    for topic, present in topics.items():
        before, told = memory.told.get(topic, {}), {}
        for key, trouble in present.items():
            _, level, when = before.get(key, ("", 0, ""))
            is_due = level < 2 or now - datetime.datetime.fromisoformat(when) >= REMINDER
            if trouble.level > level and is_due:
                begun.append(trouble.text)
                level, when = trouble.level, now.isoformat()
            told[key] = (trouble.end, min(level, trouble.level), when)
        going_on = {trouble.end for trouble in present.values()}
        ended += [end for key, (end, _, _) in before.items() if key not in present and end not in going_on]
        memory.told[topic] = told
    return [f"{now:%Y-%m-%d %H:%M} {text}" for text in (*begun, *(f"Recovered: {end}" for end in dict.fromkeys(ended)))]


def _send(memory: _Memory, settings: Alerts, news: list[str], lab_name: str) -> list[str]:
    notes, waiting, memory.unsent = [], memory.unsent, {}
    keys = [digest(address)[:12] for address in settings.to]
    # An address that was corrected takes over what could not be sent to the wrong one.
    orphaned = list(dict.fromkeys(line for key, lines in waiting.items() if key not in keys for line in lines))
    for number, (key, address) in enumerate(zip(keys, settings.to, strict=True), start=1):
        lines = [*waiting.get(key, orphaned), *news]
        problem = sending.send(address, *_message(lines, lab_name)) if lines else None
        memory.unsent[key] = lines[-10 * _MOST_LINES :] if problem else []
        if problem:
            notes.append(f"the alert to address {number} in lab.toml was not sent: {problem} The next run tries again.")
    return notes


def _message(lines: list[str], lab_name: str) -> tuple[str, str]:
    headline = lines[0].split(" ", 2)[2].splitlines()[0].partition(". ")[0][:100]
    more = [f"... and {len(lines) - _MOST_LINES} more. `tracecal status` lists them."] * (len(lines) > _MOST_LINES)
    title = " ".join(f"tracecal, {lab_name}: {headline}".split()) + (f" (+{len(lines) - 1})" if len(lines) > 1 else "")
    return title, "\n".join([*lines[:_MOST_LINES], *more])
