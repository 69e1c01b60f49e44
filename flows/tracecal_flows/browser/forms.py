"""A form for any TOML file, from its model's JSON Schema. A new key appears among the rare ones by itself."""

import contextlib
import datetime
import functools
import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import tomlkit
from pydantic import ValidationError

from tracecal.lab.sections import Section, as_list
from tracecal_flows.browser.files import Entries

Schema = Mapping[str, Any]
Kind = Literal["text", "long", "number", "date", "choice", "numbers", "lines", "fixed", "keys"]

COMMON = {
    *("address", "city", "country", "authorised_by", "name", "maker", "model", "serial", "reading_unit", "operator"),
    *("wavelength_accuracy_nm", "issued_by", "valid_until", "unit", "coverage_factor", "distance_mm", "distance_u_mm"),
    *("current_a", "burn_hours", "dark", "temperature_c", "lamps", "lines_nm", "integrals", "expanded_u_percent"),
    *("level_db", "expanded_u_db", "polarization_v", "background_db", "settling_hours", "pressure_rate_kpa_per_h"),
    *("customer", "ambient", "irradiance", "inbox", "role", "results", "instrument", "every", "load_with_grid_db"),
}
"""The optional keys that are not folded away."""
_TAKES_FILES = re.compile(
    r"(?!inbox\.|own\.)(.*\.)?(scans|dark|filter|table|readings|ratios|calibration|covariance|uncertainty_table|results)"
    r"|(.*\.)?(equivalence|responses|conditions|weights|logo)|corrections\.(cosine|nonlinearity|stray_light|temperature)"
)
"""The keys that name files. Those of darks in `[inbox]` are patterns for files to come."""
_LONG = {"notes", "remarks", "reason", "accreditation", "traceability", "disclaimer"}
_UNITS = {
    "percent_per_hour": "%/h",
    "percent_per_ma": "%/mA",
    "kpa_per_h": "kPa/h",
    "db_per_kpa": "dB/kPa",
    "db_per_c": "dB/°C",
    "db_per_percent_rh": "dB/%",
    "percent_rh": "%",
    "per_nm": "1/nm",
    "percent": "%",
    "nm": "nm",
    "mm": "mm",
    "mm3": "mm³",
    "cm2": "cm²",
    "a": "A",
    "ma": "mA",
    "v": "V",
    "mv": "mV",
    "c": "°C",
    "kpa": "kPa",
    "db": "dB",
    "hz": "Hz",
    "s": "s",
    "hours": "h",
    "minutes": "min",
    "months": "months",
    "deg": "°",
    "nf": "nF",
}
MORE_KEYS, NAME, ORIGIN = "+", "=", "@"
"""The last parts of the names of a section's inputs that are no keys of its model."""


@dataclass
class Field:
    name: str
    """The dotted path, as the browser sends it."""
    key: str
    schema: Schema
    kind: Kind
    text: str = ""
    is_required: bool = False
    choices: list[str] = field(default_factory=list)
    error: str = ""

    @property
    def label(self) -> str:
        return label_of(self.key)[0]

    @property
    def unit(self) -> str:
        return label_of(self.key)[1]

    @property
    def help(self) -> str:
        text = _plain(self.schema.get("description", ""))
        return re.sub(r"\{ (.*?)(?:, \w+ = .*)? \}", r"\1", text) if self.kind == "keys" else text

    @property
    def default(self) -> str:
        return _text(self.schema.get("default"), self.kind)

    @property
    def takes_files(self) -> bool:
        return bool(_TAKES_FILES.fullmatch(self.name)) and self.kind != "choice"

    @property
    def is_common(self) -> bool:
        return bool(self.is_required or self.text or self.error or self.key in COMMON or self.name == "method")

    def value(self) -> Any:
        """What cannot be converted stays text, for the model to refuse."""
        types = {option.get("type") for option in _options(self.schema)}
        if self.kind == "keys":
            return dict(map(_key_and_value, filter(str.strip, self.text.splitlines())))
        if self.kind == "numbers":
            # With a decimal comma, numbers are set apart by spaces or semicolons.
            apart = r"[;,\s]+" if "." in self.text else r"[;\s]+|,\s+"
            return [_number(word) for word in re.split(apart, self.text) if word]
        if self.kind == "lines":
            lines = [line.strip() for line in self.text.splitlines() if line.strip()]
            if "number" in types and len(lines) == 1 and not isinstance(number := _number(lines[0]), str):
                return number
            return [_number(line) for line in lines] if "integer" in str(self.schema.get("anyOf")) else lines
        if "boolean" in types:
            return {"yes": True, "no": False}.get(self.text, self.text)
        if self.kind == "date":
            with contextlib.suppress(ValueError):
                return datetime.date.fromisoformat(self.text)
        return _number(self.text) if types & {"number", "integer"} else self.text


@dataclass
class Group:
    """A section, or one entry of a repeated section."""

    name: str
    key: str
    help: str
    is_required: bool
    fields: list[Field]
    groups: list["Group | Repeated"]
    origin: int | None = None
    error: str = ""

    @property
    def label(self) -> str:
        return label_of(self.key)[0]

    @property
    def is_blank(self) -> bool:
        return not any(each.text for each in self.fields) and all(group.is_blank for group in self.groups)

    @property
    def is_common(self) -> bool:
        has_errors = any(part.error for part in self.parts())
        return self.is_required or self.key in COMMON or has_errors or not self.is_blank

    def parts(self) -> Iterator["Field | Group"]:
        yield self
        yield from self.fields
        for group in self.groups:
            for entry in group.entries if isinstance(group, Repeated) else [group]:
                yield from entry.parts()

    def content(self) -> dict[str, Any]:
        content: dict[str, Any] = {}
        for each in self.fields:
            if each.key == MORE_KEYS:
                content |= each.value()
            elif each.text and each.key != NAME:
                content[each.key] = each.value()
        return content | {
            group.key: group.content() for group in self.groups if group.is_required or not group.is_blank
        }


@dataclass
class Repeated:
    """Sections in a list, or by names of the user's own."""

    name: str
    key: str
    entries: list[Group]
    is_required: bool
    is_named: bool

    @property
    def label(self) -> str:
        return label_of(self.key)[0]

    @property
    def is_blank(self) -> bool:
        return all(entry.is_blank for entry in self.entries)

    @property
    def is_common(self) -> bool:
        return any(entry.is_common for entry in self.entries)

    @property
    def filled(self) -> list[Group]:
        return [entry for entry in self.entries if not entry.is_blank] or self.entries[: self.is_required]

    def content(self) -> Any:
        if self.is_named:
            return {entry.fields[0].text: entry.content() for entry in self.filled}
        entries = Entries(entry.content() for entry in self.filled)
        entries.origins = [entry.origin for entry in self.filled]
        return entries


def label_of(key: str) -> tuple[str, str]:
    """A key in words, and the unit at its end."""
    if key in (MORE_KEYS, NAME):
        return "Further keys" if key == MORE_KEYS else "Name", ""
    ending = next((ending for ending in _UNITS if f"_{key}".endswith(f"_{ending}")), "")
    words = (
        (key.removesuffix(ending).strip("_") or "coefficient").replace("_", " ")
        if ending != "hours"
        else key.replace("_", " ")
    )
    words = re.sub(r"\bu\b", "uncertainty", words).replace("seabass", "SeaBASS")
    return words[:1].upper() + words[1:], _UNITS.get(ending, "")


@functools.cache
def schema_of(model: type[Section]) -> Schema:
    """With its references resolved."""
    whole = model.model_json_schema()

    def resolved(node: Any) -> Any:
        if isinstance(node, dict):
            target = resolved(whole["$defs"][node["$ref"].rpartition("/")[2]]) if "$ref" in node else {}
            return target | {key: resolved(value) for key, value in node.items() if key not in ("$ref", "$defs")}
        return [resolved(value) for value in node] if isinstance(node, list) else node

    return resolved(whole)


def texts_of(content: Mapping[str, Any], schema: Schema, prefix: str = "") -> dict[str, str]:
    """A file's keys as a browser would send them."""
    texts, more = dict[str, str](), dict[str, Any]()
    for key, value in content.items():
        own = schema.get("properties", {}).get(key)
        section, repeat = _section(own or {})
        entries = (
            list(value.items()) if repeat == "named" and isinstance(value, dict) else [("", v) for v in as_list(value)]
        )
        if own is None or (section and not all(isinstance(entry, dict) for _, entry in entries)):
            more[key] = value
        elif section and repeat:
            for n, (name, entry) in enumerate(entries):
                texts |= {f"{prefix}{key}.{n}.{ORIGIN}": str(n), f"{prefix}{key}.{n}.{NAME}": name}
                texts |= texts_of(entry, section, f"{prefix}{key}.{n}.")
        elif section and isinstance(value, dict):
            texts |= texts_of(value, section, f"{prefix}{key}.")
        else:
            texts[prefix + key] = _text(value, _kind(key, own))
    return texts | {prefix + MORE_KEYS: _text(more, "keys")}


def form_of(schema: Schema, texts: Mapping[str, str], name: str = "", *, is_required: bool = True) -> Group:
    prefix, fields, groups = f"{name}." if name else "", list[Field](), list[Group | Repeated]()
    for key, own in schema["properties"].items():
        section, repeat = _section(own)
        needed = key in schema.get("required", ())
        if section and repeat:
            pattern = re.compile(rf"{re.escape(prefix + key)}\.(\d{{1,3}})\.")
            places = sorted({int(found[1]) for text in texts if (found := pattern.match(text))}) or [0]
            entries = [form_of(section, texts, f"{prefix}{key}.{n}", is_required=needed) for n in places]
            for entry in entries if repeat == "named" else ():
                entry.fields.insert(
                    0,
                    Field(
                        f"{entry.name}.{NAME}", NAME, {}, "text", texts.get(f"{entry.name}.{NAME}", "").strip(), True
                    ),
                )
            groups.append(Repeated(prefix + key, key, entries, needed, repeat == "named"))
        elif section:
            groups.append(form_of(section, texts, prefix + key, is_required=needed))
        else:
            text = texts.get(prefix + key, "").replace("\r\n", "\n").strip()
            kind = "long" if "\n" in text and _kind(key, own) == "text" else _kind(key, own)
            fields.append(
                Field(
                    prefix + key, key, own, kind, str(own["const"]) if kind == "fixed" else text, needed, _choices(own)
                )
            )
    if (more := texts.get(prefix + MORE_KEYS, "").strip()) or schema.get("additionalProperties"):
        about = {"description": "One on each line, as in: diffuser = D7"}
        fields.append(Field(prefix + MORE_KEYS, MORE_KEYS, about, "keys", more))
    groups.sort(key=lambda group: group.key in ("tolerance", "accepted", "files"))
    key = next((part for part in reversed(name.split(".")) if not part.isdigit()), "")
    origin = texts.get(prefix + ORIGIN, "")
    return Group(
        name,
        key,
        _plain(schema.get("description", "")),
        is_required,
        fields,
        groups,
        int(origin) if origin.isdecimal() else None,
    )


def mark_mistakes(form: Group, model: type[Section]) -> bool:
    """Puts each of the model's complaints at its field, or else at its section. Returns whether there is any."""
    try:
        model.model_validate(form.content())
    except ValidationError as error:
        for details in error.errors():
            part, rest = _place(form, list(details["loc"]))
            reason = details["msg"].removeprefix("Value error, ").replace("Input should be", "It must be").rstrip(".")
            if details["type"] == "missing":
                reason = "This is needed"
            elif details["type"] == "extra_forbidden":
                reason = (
                    f'"{rest[0] if rest else ""}" is an unknown key. Remove this line, or put its value in '
                    "the right field"
                )
            elif details["type"] in ("float_type", "int_type"):
                reason = f"Give a {'whole ' * (details['type'] == 'int_type')}number without its unit"
            part.error = part.error or f"{reason[0].upper()}{reason[1:]}."
    for group in form.parts():
        for repeated in group.groups if isinstance(group, Group) else ():
            if isinstance(repeated, Repeated) and repeated.is_named:
                names = [entry.fields[0] for entry in repeated.filled]
                for own in names:
                    if not own.text or sum(own.text == other.text for other in names) > 1:
                        own.error = "Give each one a name of its own."
    return any(part.error for part in form.parts())


def _place(group: Group, location: list[Any]) -> tuple[Field | Group, list[Any]]:
    if not location:
        return group, []
    key, *rest = location
    for inner in (inner for inner in group.groups if inner.key == key):
        if isinstance(inner, Group):
            return _place(inner, rest)
        entries = {e.fields[0].text if inner.is_named else n: e for n, e in enumerate(inner.filled)}
        return _place(entries[rest[0]], rest[1:]) if rest and rest[0] in entries else (inner.entries[0], rest)
    fields = {each.key: each for each in group.fields}
    return fields.get(key) or fields.get(MORE_KEYS) or group, location


def _options(schema: Schema) -> list[Schema]:
    return [option for option in schema.get("anyOf", [schema]) if option.get("type") != "null"]


def _section(schema: Schema) -> tuple[Schema | None, Literal["listed", "named"] | None]:
    option = _options(schema)[0]
    if "properties" in option:
        return option, None
    if "properties" in option.get("items", {}):
        return option["items"], "listed"
    if isinstance(named := option.get("additionalProperties"), dict) and "properties" in named:
        return named, "named"
    return None, None


def _kind(key: str, schema: Schema) -> Kind:
    options = _options(schema)
    if "const" in schema and "default" not in schema:
        return "fixed"
    if lists := [option for option in options if option.get("type") == "array"]:
        return "numbers" if lists[0].get("items", {}).get("type") in ("number", "integer") else "lines"
    if options[0].get("type") == "object":
        return "keys"
    if _choices(schema):
        return "choice"
    if options[0].get("format") == "date":
        return "date"
    return "number" if options[0].get("type") in ("number", "integer") else "long" if key in _LONG else "text"


def _choices(schema: Schema) -> list[str]:
    (option, *others) = _options(schema)
    if option.get("type") == "boolean":
        return ["yes", "no"]
    return (
        [] if others else [str(value) for value in option.get("enum", [option["const"]] if "const" in option else [])]
    )


def _text(value: Any, kind: Kind) -> str:
    if isinstance(value, dict):
        return "\n".join(f"{tomlkit.key(key).as_string()} = {_inline(own)}" for key, own in value.items())
    if isinstance(value, list):
        return ("\n" if kind == "lines" else " ").join(_text(entry, kind) for entry in value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "" if value is None else str(value)[:10] if kind == "date" else str(value)


def _number(text: str) -> Any:
    """A decimal comma is taken, unless it could as well set thousands apart."""
    if re.fullmatch(r"[-+]?\d{1,18}", text):
        return int(text)
    if re.fullmatch(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", text) and not re.fullmatch(
        r"[-+]?[1-9]\d{0,2},\d{3}", text
    ):
        return float(text.replace(",", "."))
    return text


def _inline(value: Any) -> str:
    array = tomlkit.array()
    array.append(value)
    return array.as_string()[1:-1]


def _key_and_value(line: str) -> tuple[str, Any]:
    with contextlib.suppress(ValueError, StopIteration):
        return next(iter(tomllib.loads(line).items()))
    key, _, text = (part.strip() for part in line.partition("="))
    return key, _number(text)


def _plain(description: str) -> str:
    """A section's description begins with its name in the file."""
    text = " ".join(re.sub(r"^`[^:]*`[^:.]*: ", "", description).replace("`", "").split())
    return text[:1].upper() + text[1:] if "_" not in text.partition(" ")[0] else text
