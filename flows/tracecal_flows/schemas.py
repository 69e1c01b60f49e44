"""Writes `schemas/` from the code: the JSON Schema of each TOML file, and the columns of each table."""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

from tracecal.lab.laboratory import Laboratory
from tracecal.lab.sections import Section
from tracecal.procedures.products import kinds
from tracecal.procedures.registry import PROCEDURES
from tracecal.procedures.tables import REVISION
from tracecal.runs.tables import TABLES
from tracecal.store.changes import CHANGES
from tracecal.store.layout import FORMAT


def toml_models() -> dict[str, type[Section]]:
    models: dict[str, type[Section]] = {"lab": Laboratory}
    for procedure in PROCEDURES.values():
        models |= {f"job.{procedure.name}": procedure.job, **procedure.schemas}
    return models | {f"product.{name}": kind.model for name, kind in kinds().items()}


def generate() -> dict[str, str]:
    """Each file's text, by its name."""
    tables = {
        name: {
            "meaning": spec.meaning,
            "columns": {c.name: f"{c.type}: {c.meaning}" for c in (*spec.columns, REVISION)},
        }
        for name, spec in (TABLES | {"history/changes": CHANGES}).items()
    }
    files: dict[str, Any] = {f"{name}.schema.json": model.model_json_schema() for name, model in toml_models().items()}
    files["tables.json"] = {"format": FORMAT, "tables": tables}
    return {name: json.dumps(content, indent=2, ensure_ascii=False) + "\n" for name, content in files.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--check", action="store_true", help="write nothing, and fail if the folder is not current")
    arguments = parser.parse_args()
    wanted, found = generate(), {path.name: path.read_text("utf-8") for path in arguments.folder.glob("*.json")}
    differing = sorted(name for name in wanted.keys() | found.keys() if wanted.get(name) != found.get(name))
    if arguments.check and differing:
        sys.exit(f"Not current: {', '.join(differing)}. Run `make schemas`.")
    arguments.folder.mkdir(exist_ok=True)
    for name in differing:
        if name in wanted:
            (arguments.folder / name).write_text(wanted[name], "utf-8")
        else:
            (arguments.folder / name).unlink()


if __name__ == "__main__":
    main()
