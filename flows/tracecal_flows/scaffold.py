"""`tracecal init` and `tracecal demo`: a lab to start from."""

from pathlib import Path

from tracecal.errors import InputError
from tracecal.lab.sections import suggestion

_HERE = Path(__file__).parent
TEMPLATES = _HERE / "templates"
# The wheel carries the samples inside this package. In a checkout they are at its root.
SAMPLES = _HERE / "data_samples" if (_HERE / "data_samples").is_dir() else _HERE.parents[1] / "data_samples"


def create_lab(folder: Path) -> None:
    if (folder / "lab.toml").exists():
        raise InputError(str(folder), "there is a lab here already. Name a new folder.")
    for name in ("standards", "instruments", "jobs", "inbox"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    for source in _files(TEMPLATES):
        relative = source.relative_to(TEMPLATES)
        _copy_if_absent(source, folder / relative if relative == Path("lab.toml") else folder / "templates" / relative)


def copy_sample(name: str, folder: Path) -> None:
    """Into a new or empty folder. A copy that is there already is left as its user has changed it."""
    known = [sample.name for sample in SAMPLES.iterdir() if sample.is_dir()]
    if name not in known:
        raise InputError("--sample", f'there is no sample "{name}". {suggestion(name, known)}')
    sample = SAMPLES / name
    if folder.is_dir() and any(folder.iterdir()):
        readme = folder / "README.md"
        if (
            not readme.is_file()
            or readme.read_bytes().splitlines()[:1] != (sample / readme.name).read_bytes().splitlines()[:1]
        ):
            raise InputError(str(folder), "the folder is not empty. Name a new one for the sample lab.")
        return
    for source in _files(sample):
        if source.relative_to(sample).parts[0] != "results":
            _copy_if_absent(source, folder / source.relative_to(sample))


def _files(folder: Path) -> list[Path]:
    return [path for path in sorted(folder.rglob("*")) if path.is_file()]


def _copy_if_absent(source: Path, destination: Path) -> None:
    if not destination.exists():
        destination.parent.mkdir(parents=True, exist_ok=True)
        destination.write_bytes(source.read_bytes())
