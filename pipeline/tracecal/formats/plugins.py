"""What other packages register through entry points: formats, procedures and kinds of products."""

from functools import cache
from importlib.metadata import entry_points

from tracecal.errors import TracecalError


@cache
def registered(group: str, kinds: tuple[type, ...]) -> dict[str, object]:
    """The entry points of `group` by their names. Each must be an instance of one of `kinds`."""
    found = {}
    for entry in sorted(entry_points(group=group), key=lambda entry: entry.name):
        subject = f'The entry point "{entry.name}" ({entry.value}) in {group}'
        try:
            found[entry.name] = entry.load()
        except Exception as error:
            raise TracecalError(f"{subject} cannot be loaded: {error}. Repair or uninstall that package.") from error
        if not isinstance(found[entry.name], kinds):
            raise TracecalError(f"{subject} is not a {kinds[0].__name__}. Repair or uninstall that package.")
    return found
