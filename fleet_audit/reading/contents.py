"""Decode a stream of messages in batches, a kind at a time.

Taken as they come, each message needs other code than the last and finds the processor's caches
cold, which makes decoding two to three times as slow.
"""

from collections.abc import Callable, Iterable, Iterator
from operator import attrgetter
from typing import Any

from fleet_audit.reading import frequent
from fleet_audit.reading.decoder import UNDECODABLE
from fleet_audit.reading.stream import UNSTAMPED, Entry
from fleet_world.ros import decode, topics

BATCH_MESSAGES, BATCH_BYTES = 2000, 4_000_000

_READERS: dict[str, Callable[[Entry], Any]] = {
    topics.ODOMETRY: lambda entry: frequent.odometry(entry.data, entry.time),
    topics.CMD_VEL: lambda entry: frequent.twist(entry.data, entry.channel.type != UNSTAMPED),
    topics.SCAN: lambda entry: decode.scan(entry.message()),
    topics.COMMAND: lambda entry: decode.command(entry.message()),
    topics.FILTER_STEP: lambda entry: decode.filter_step(entry.message()),
    topics.FREE_SPACE_STEP: lambda entry: decode.free_space_step(entry.message()),
}


def content(entry: Entry) -> Any:
    """A frequent message in this project's own types, and any other as it is.

    A damaged message raises one of `decoder.UNDECODABLE`.
    """
    if entry.content is None:
        entry.content = _READERS.get(entry.kind, Entry.message)(entry)
    return entry.content


def decoded(entries: Iterable[Entry]) -> Iterator[Entry]:
    """The same entries in the same order, with their contents ready."""
    for batch in _batches(entries):
        for entry in sorted(batch, key=attrgetter("kind")):
            try:
                content(entry)
            except UNDECODABLE:  # It fails again for whoever needs it.
                continue
        yield from batch


def _batches(entries: Iterable[Entry]) -> Iterator[list[Entry]]:
    batch, size = list[Entry](), 0
    for entry in entries:
        batch.append(entry)
        size += len(entry.data)
        if len(batch) == BATCH_MESSAGES or size > BATCH_BYTES:
            yield batch
            batch, size = [], 0
    yield batch
