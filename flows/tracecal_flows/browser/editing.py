"""The forms of the lab, its jobs, instruments, standards and products."""

import datetime
import fnmatch
import functools
import posixpath
import re
from dataclasses import dataclass
from typing import Any

from starlette.responses import Response

from tracecal.errors import InputError
from tracecal.formats import read_toml
from tracecal.lab.folder import Folder
from tracecal.lab.jobs import list_jobs
from tracecal.lab.sections import Section
from tracecal.lab.spectroradiometers import OWN_EXPOSURES
from tracecal.lab.standards import Certificate
from tracecal.runs.standards import Standards
from tracecal.spectral.catalogue import LINES_NM
from tracecal.spectral.derived import QUANTITIES
from tracecal.spectral.integrals import BANDS
from tracecal_flows.browser import files
from tracecal_flows.browser.forms import ORIGIN, Field, Group, form_of, mark_mistakes, schema_of, texts_of
from tracecal_flows.browser.site import Site, Values
from tracecal_flows.schemas import toml_models

_PATHS = {
    "lab": r"lab\.toml",
    "job": r"jobs/([^/]+)/job\.toml",
    "instrument": r"instruments/([^/]+)\.toml",
    "certificate": r"standards/([^/]+)/[^/]+\.toml",
    "product": r"products/([^/]+)\.toml",
}
_OF_ONE_DAY = re.compile(
    r"(?:accepted\..*|as_found|received|remarks|notes|valid_until|background_db|settling_hours|pressure_rate_kpa_per_h"
    r"|polarization_v|ambient\.(?:temperature_c|humidity_percent|pressure_kpa)"
    r"|(?:.*\.)?(?:burn_hours|burn_hours_before|current_a|voltage_v|warm_up_minutes|out_of_field_percent|apply_drift))"
)
"""What a copy of a job does not take over, for it must be recorded anew."""
_OF_ONE_CERTIFICATE = re.compile(
    "certificate|valid_.*|replaces|.*table|covariance|level_db|apply_drift|burn_hours_before|traceable_to"
)
_STANDARDS = {
    "standard": ("irradiance-lamp", "radiance-source"),
    "panel": ("reflectance-panel",),
    "calibrator": ("sound-calibrator",),
    "voltmeter": ("voltmeter",),
    "equipment": ("equipment", "voltmeter"),
}
_KEY = "k."
"""Sets the keys of the file apart from the form's other inputs."""
models = functools.cache(toml_models)


@dataclass
class Editor:
    """A form, with what is needed to save it."""

    family: str
    model: str
    path: str
    """Empty for a new file."""
    version: str
    name: str
    """The id of a new job, instrument, standard or product."""
    batch: str
    texts: dict[str, str]
    name_error: str = ""
    problem: str = ""
    lacks_files: bool = False

    @property
    def title(self) -> str:
        if self.family == "lab":
            return "The laboratory"
        what = self.family.replace("certificate", "standard's certificate")
        kind = self.model.partition(".")[2].replace("-", " ")
        return f"{what.capitalize()}: {self.name}" if self.path else f"New {what}: {kind}"

    def target(self, content: dict[str, Any]) -> str:
        number = re.sub(r"[^\w.-]+", "-", str(content.get("certificate", ""))).strip("-.") or "certificate"
        places = {
            "lab": "lab.toml",
            "job": f"jobs/{self.name}/job.toml",
            "certificate": f"standards/{self.name}/{number}.toml",
        }
        return self.path or places.get(self.family, f"{self.family}s/{self.name}.toml")


def edit(site: Site, values: Values) -> Response:
    """Of the file `path`, of a `copy` of a file, or of a new file of a `model` or a `family` of models."""
    path, source = values.get("path", ""), values.get("path") or values.get("copy", "")
    model, name, texts, version = values.get("model", ""), "", dict[str, str](), ""
    if source:
        family, name = _family_of(source)
        if not (place := files.inside(site.lab, source)).is_file():
            raise InputError(source, "there is no such file.")
        version, content = files.version_of(place), _content(site, source)
        model = _model_of(family, content or {})
        if content is None or not model or "text" in values:
            return _text_page(site, source, files.text_of(place), version, _problem(files.text_of(place), source))
        texts = texts_of(content, schema_of(models()[model]))
    elif model not in models():
        return _choose(site, values)
    family = model.partition(".")[0]
    if not path:
        dropped = (
            _OF_ONE_DAY if family == "job" else _OF_ONE_CERTIFICATE if family == "certificate" else re.compile("serial")
        )
        texts = {key: text for key, text in texts.items() if not (dropped.fullmatch(key) or key.endswith(ORIGIN))}
        # A supplied calibration was not made today.
        texts |= {"date": "" if model == "job.supplied-calibration" else str(datetime.date.today())} | _keys(values)
        name, version = name if family == "certificate" else values.get("name", ""), ""
    editor = Editor(family, model, path, version, name, values.get("batch") or site.uploads.new_batch(), texts)
    return _form_page(site, editor, form_of(schema_of(models()[model]), texts))


def _keys(values: Values) -> dict[str, str]:
    return {key.removeprefix(_KEY): text for key, text in values.items() if key.startswith(_KEY)}


def _choose(site: Site, values: Values) -> Response:
    kinds = {name: schema_of(model) for name, model in models().items() if name.startswith(f"{values.get('family')}.")}
    if not kinds:
        return site.page("problem.html", 404, problem="There is no such form.")
    others = {key: value for key, value in values.items() if key not in ("family", "model")}
    abouts = {name: form_of(schema, {}).help for name, schema in kinds.items()}
    what = {"certificate": "standard"}.get(values["family"], values["family"])
    return site.page("choose.html", what=what, kinds=abouts, others=others)


def _family_of(path: str) -> tuple[str, str]:
    """And the id in the path."""
    for family, pattern in _PATHS.items():
        if found := re.fullmatch(pattern, path, re.IGNORECASE):
            return family, next(iter(found.groups()), "")
    raise InputError(path, "this file has no form.")


def _content(site: Site, path: str) -> dict[str, Any] | None:
    try:
        return read_toml(files.inside(site.lab, path).read_bytes(), path)
    except InputError:
        return None


def _problem(text: str, path: str) -> str:
    try:
        read_toml(text.encode(), path)
    except InputError as error:
        return str(error)
    return ""


def _model_of(family: str, content: dict[str, Any]) -> str:
    key = "procedure" if family == "job" else "kind"
    for name, model in models().items():
        own = schema_of(model)["properties"].get(key, {}) if name.partition(".")[0] == family else None
        if own is not None and (family == "lab" or content.get(key) in own.get("enum", [own.get("const")])):
            return name
    return ""


def _text_page(site: Site, path: str, text: str, version: str, problem: str, status: int = 200) -> Response:
    return site.page("text.html", status, path=path, text=text, file_version=version, problem=problem)


def _form_page(site: Site, editor: Editor, form: Group, status: int = 200, focus: str = "") -> Response:
    choices, here = _choices(site, editor), _files_at_hand(site, editor)
    for part in form.parts():
        if isinstance(part, Field) and not part.choices and part.kind in ("text", "lines"):
            part.choices = here if part.takes_files else choices.get(part.name, choices.get(part.key, []))
            # What a file names that the lab lacks must stay, to be seen.
            part.kind = "choice" if part.kind == "text" and part.choices and not part.takes_files else part.kind
    mistakes = sum(bool(part.error) for part in form.parts()) + bool(editor.name_error)
    own = _own_files(site, editor) if editor.path and editor.family == "certificate" else []
    return site.page(
        "form.html", status, editor=editor, form=form, mistakes=mistakes, focus=focus, prefix=_KEY, own_files=own
    )


def _choices(site: Site, editor: Editor) -> dict[str, list[str]]:
    """What the lab has, for the keys that name such a thing."""
    folder = Folder(site.lab)
    entries, is_acoustic = list_jobs(folder), editor.model in ("job.microphone", "job.reciprocity")
    instruments = [
        name
        for name, path in folder.toml_files("instruments").items()
        if editor.model == "job.comparison" or is_acoustic == ((_content(site, path) or {}).get("kind") == "microphone")
    ]
    certificates = Standards(folder, entries).certificates
    jobs = [e.name for e in sorted(entries.values(), key=lambda e: str(e.date), reverse=True) if e.name != editor.name]
    choices = dict.fromkeys(("instrument", "microphones", "es", "li", "lt"), instruments)
    for key, kinds in _STANDARDS.items():
        choices[key] = [name for name, own in certificates.items() if not own or own[-1].certificate.kind in kinds]
    own: list[Certificate] = [c.certificate for c in certificates.get(editor.name, []) if c.file.path != editor.path]
    checks = ["temperature", "certificate", "ambient", "change", "drift", "lines", "scans", "dark", "spacing"]
    if (
        editor.family == "job"
        and (reader := site.reader())
        and (record := reader.record(editor.name))
        and record.is_current
    ):
        checks = list(dict.fromkeys([*reader.rows(editor.name, "checks")["check"].to_pylist(), "drift"]))
    named = {"as_found": jobs, "job": jobs, "replaces": [each.certificate for each in own], "check": checks}
    choices |= named | {"lamps": list(LINES_NM), "integrals": list(BANDS), "derived": list(QUANTITIES)}
    # A transfer's working lamp may be a new one.
    return choices | {"lamp.standard": []}


def _own_files(site: Site, editor: Editor) -> list[str]:
    if editor.family not in ("job", "certificate") or files.name_problem(editor.name):
        return []
    place = files.inside(site.lab, posixpath.dirname(editor.target({})))
    return sorted(p.relative_to(place).as_posix() for p in place.rglob("*") if p.is_file() and p.suffix != ".toml")


def _files_at_hand(site: Site, editor: Editor) -> list[str]:
    return list(dict.fromkeys([*site.uploads.files(editor.batch), *_own_files(site, editor)]))[:60]


def save(site: Site, values: Values) -> Response:
    path, version = values.get("path", ""), values.get("version", "")
    if "text" in values:
        return _save_text(site, path, values["text"].replace("\r\n", "\n"), version)
    if (name := values.get("model", "")) not in models() or (path and _family_of(path)[0] != name.partition(".")[0]):
        return site.page("problem.html", 400, problem="There is no such form.")
    model, texts = models()[name], _keys(values)
    own_name = _family_of(path)[1] if path else values.get("name", "").strip()
    editor = Editor(name.partition(".")[0], name, path, version, own_name, values.get("batch", ""), texts)
    verb, _, section = values.get("do", "save").partition(":")
    if verb == "add":
        taken = [
            int(place)
            for key in texts
            if key.startswith(f"{section}.") and (place := key[len(section) + 1 :].partition(".")[0]).isdecimal()
        ]
        texts[f"{(section := f'{section}.{max(taken, default=-1) + 1}')}.{ORIGIN}"] = ""
    elif verb == "drop":
        texts = {key: text for key, text in texts.items() if not key.startswith(f"{section}.")}
    form = form_of(schema_of(model), texts)
    if verb in ("add", "drop", "show"):
        return _form_page(site, editor, form, focus=section if verb == "add" else "-")
    if _has_mistakes(site, editor, form, model, needs_files=verb != "anyway"):
        return _form_page(site, editor, form, 422)
    return _save(site, editor, form)


def _has_mistakes(site: Site, editor: Editor, form: Group, model: type[Section], *, needs_files: bool) -> bool:
    if not editor.path and editor.family != "lab":
        editor.name_error = files.name_problem(editor.name) or ""
    if mark_mistakes(form, model) or editor.name_error:
        return True
    folder, target, waiting = Folder(site.lab), editor.target(form.content()), site.uploads.files(editor.batch)
    for part, name in _named_files(form) if needs_files else ():
        if not (name in waiting or fnmatch.filter(waiting, name)):
            try:
                folder.match([name], target)
            except InputError:
                part.error, editor.lacks_files = f'There is no file "{name}" here yet. Add it with the button.', True
    return editor.lacks_files


def _named_files(form: Group) -> list[tuple[Field, str]]:
    fields = [part for part in form.parts() if isinstance(part, Field) and part.takes_files and part.text]
    values = ((part, part.value()) for part in fields)
    return [
        (part, name)
        for part, value in values
        for name in (value if isinstance(value, list) else [value])
        if isinstance(name, str) and name != OWN_EXPOSURES
    ]


def _save(site: Site, editor: Editor, form: Group) -> Response:
    content, waiting = form.content(), site.uploads.files(editor.batch)
    target = editor.target(content)
    with files.WRITING:
        before = files.text_of(files.inside(site.lab, target))
        text = files.with_keys("" if _problem(before, target) and before else before, content)
        try:
            files.save_text(site.lab, target, text, editor.version)
        except files.ChangedError as error:
            if editor.path:
                editor.problem = f"Nothing was saved. {error}"
            else:
                editor.name_error = (
                    f"{target} exists already. Choose another name{' or number' * (editor.family == 'certificate')}."
                )
            return _form_page(site, editor, form, 409)
        for name in {
            hit
            for _, pattern in _named_files(form)
            for hit in waiting
            if hit == pattern or fnmatch.fnmatch(hit, pattern)
        }:
            if waiting[name].exists():
                files.put_file(site.lab, posixpath.join(posixpath.dirname(target), name), waiting[name])
                site.uploads.discard(waiting[name])
    if site.uploads.files(editor.batch):
        return site.go("files", batch=editor.batch, saved=target)
    return _after_saving(site, target)


def _after_saving(site: Site, path: str) -> Response:
    family, name = _family_of(path)
    return site.go("job", name=name, said="saved") if family == "job" else site.go(said="saved")


def _save_text(site: Site, path: str, text: str, version: str) -> Response:
    _family_of(path)
    if problem := _problem(text, path):
        return _text_page(site, path, text, version, problem, 422)
    try:
        files.save_text(site.lab, path, text, version)
    except files.ChangedError as error:
        return _text_page(site, path, text, version, f"Nothing was saved. {error}", 409)
    return _after_saving(site, path)


def remove(site: Site, values: Values) -> Response:
    path = values.get("path", "")
    if path.partition("/")[0] not in files.FOLDERS:
        raise InputError(path, "this file cannot be removed here.")
    files.remove(site.lab, path)
    if (job := re.fullmatch("jobs/([^/]+)/(.+)", path)) and job[2] != "job.toml":
        return site.go("job", name=job[1], said="removed")
    return site.go(said="removed")
