"""Divides an instrument's measurements into batches, so that each result file is rewritten by one batch alone."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

from tracecal.errors import InputError
from tracecal.procedures.inbox.planning import Inbox
from tracecal.procedures.signals.tables import FACTORS_STRUCTURE
from tracecal.runs.inbox import shards
from tracecal.runs.inbox.batch_work import BatchWork, checkpoint_name
from tracecal.runs.inbox.plan import Due
from tracecal.runs.tables import MEASUREMENT_TABLES
from tracecal.runs.work import Site
from tracecal.store.ledger import Ledger

BYTES_PER_BATCH = 32 * 2**20


def divided(due: Sequence[Due]) -> Iterator[list[Due]]:
    """Those that have a file come first, so that the last of them shares its batch with the first new ones.

    The files keep the order of `due`. Neighbours there are neighbours in the ledger, so a commit rewrites few pages.
    """
    by_file: dict[str, list[Due]] = {}
    for one in due:
        if one.file:
            by_file.setdefault(one.file, []).append(one)
    batch: list[Due] = []
    size = 0
    for unit in itertools.chain(by_file.values(), ([one] for one in due if not one.file)):
        unit_size = sum(one.size for one in unit)
        if batch and (len(batch) + len(unit) > shards.EXPORTS_PER_FILE or size + unit_size > BYTES_PER_BATCH):
            yield batch
            batch, size = [], 0
        batch += unit
        size += unit_size
    if batch:
        yield batch


def works_for(
    site: Site, ledger: Ledger, instrument: str, inbox: Inbox | InputError, batches: Sequence[list[Due]]
) -> Iterator[BatchWork]:
    """Work that can be done in any order, from the ledger as it is now."""
    calibrations = {name: record.file for name, record in ledger.jobs().items()}
    of_jobs = ledger.files(FACTORS_STRUCTURE.name)
    roomy = {shard.file: shard for shard in ledger.shards(instrument) if shard.month and shards.has_room(shard)}
    free = roomy.keys() - {due.file for batch in batches for due in batch}
    for batch in batches:
        files, open_shards = {due.file for due in batch if due.file}, []
        if not all(due.file or due.action == "remove" for due in batch):
            files, free = files | free, set()
            open_shards = [roomy[file] for file in sorted(files & roomy.keys())]
        stored = of_jobs | ledger.files_at([f"{spec.name}/{file}" for spec in MEASUREMENT_TABLES for file in files])
        items = [due.item for due in batch]
        removed = {due.item for due in batch if due.action == "remove"}
        own_site = replace(site, checksums={path: file.checksum for path, file in stored.items()})
        joined, old = {due.item: due.joined for due in batch if due.joined}, ledger.records(items)
        notes = ledger.notes([checkpoint_name(due.item) for due in batch if due.file])
        yield BatchWork(own_site, instrument, inbox, items, removed, old, calibrations, open_shards, joined, notes)
