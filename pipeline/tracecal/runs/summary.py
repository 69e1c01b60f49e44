"""What a run did, and what needs attention."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from tracecal.store.ledger import Ledger


@dataclass(frozen=True)
class Finding:
    """One message, and the items that have it."""

    state: str
    items: tuple[str, ...]
    message: str
    is_new: bool
    """Whether this run worked on any of the items."""


@dataclass(frozen=True)
class Summary:
    """An item is a job, a measurement or a product, and each counts once."""

    processed: int
    unchanged: int
    failed: int
    removed: int
    results: Path
    jobs: tuple[str, ...] = field(default=(), repr=False)
    """The jobs among the processed items."""
    findings: tuple[Finding, ...] = field(default=(), repr=False)
    """Failures first, then warnings."""
    notices: tuple[str, ...] = field(default=(), repr=False)
    """About files that are no items."""
    products: tuple[str, ...] = field(default=(), repr=False)
    """The products among the processed items."""

    def counts(self) -> dict[str, int]:
        return {name: getattr(self, name) for name in ("processed", "unchanged", "failed", "removed")}


def summarise(
    ledger: Ledger, done: Mapping[str, str], amended: Sequence[str], notices: Sequence[str], results: Path
) -> Summary:
    """`done` holds the kind of change of each item that the run worked on, `amended` others with a new message."""
    findings = findings_in(ledger.messages(), [*done, *amended])
    failed = {item for finding in findings if finding.state != "warn" for item in finding.items}
    processed = [item for item, change in done.items() if change != "removed" and item not in failed]
    return Summary(
        processed=len(processed),
        unchanged=ledger.count() - len(failed) - len(processed),
        failed=len(failed),
        removed=sum(change == "removed" for change in done.values()),
        results=results,
        jobs=tuple(sorted(item for item in processed if "/" not in item)),
        findings=findings,
        notices=tuple(notices),
        products=tuple(sorted(item for item in processed if item.startswith("products/"))),
    )


def findings_in(messages: Iterable[tuple[str, str, str]], new: Iterable[str] = ()) -> tuple[Finding, ...]:
    """From each item with its state and message. Measurements that say the same are taken together."""
    groups: defaultdict[tuple[str, str, str], list[str]] = defaultdict(list)
    for item, state, message in messages:
        groups[state, message.removeprefix(f"{item}: "), "" if "/" in item else item].append(item)
    new = set(new)
    findings = (
        Finding(state, tuple(sorted(items)), text, not new.isdisjoint(items))
        for (state, text, _), items in groups.items()
    )
    return tuple(sorted(findings, key=lambda one: (one.state == "warn", "/" in one.items[0], one.items[0])))
