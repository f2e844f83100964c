"""Merge bags into one stream of the messages that an audit needs, in the order of their stamps.

A bag holds messages as they reached the recorder, where one topic can be well behind another. They
are sorted in a window of bounded size, and those of one topic never overtake each other.
"""

import heapq
import json
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from operator import itemgetter
from typing import Any

import zstandard

from fleet_audit.definitions import PACKAGE
from fleet_audit.reading.bag import ZSTD_MAGIC, Bag
from fleet_audit.reading.decoder import decode_message
from fleet_audit.reading.stamps import leading_stamp
from fleet_audit.reading.storage import LARGEST_RECORD, Channel
from fleet_world.errors import InputError
from fleet_world.ros import decode, topics
from fleet_world.settings import Settings

WINDOW_MESSAGES, WINDOW_BYTES = 20_000, 64_000_000  # Shared among the bags.
OVERFLOW = 0.2  # A window is sorted when it is this share too full.
ROSTER, TRUTH = topics.ROSTER[1:], topics.TRUTH[1:]
UNSTAMPED = "geometry_msgs/msg/Twist"
SCANS, TRANSFORMS = "sensor_msgs/msg/LaserScan", "tf2_msgs/msg/TFMessage"
RAW = (topics.TF_STATIC, topics.TF, topics.ODOMETRY, topics.AMCL_POSE, topics.SCAN)
LONGEST_LEAD = 2_000_000_000  # Of a raw message's stamp over the steps that came with it [ns].
LONGEST_GUESS = 250_000_000  # By which such a message is taken to follow the last step [ns].
LATCHED = (ROSTER, topics.FILTER_SETTINGS, topics.FLOOR)
# These settings have no bearing on a filter, so a change to them must not lock out old bags.
UNUSED_SECTIONS = ("planner", "sim", "node", "physics")

# The types of each topic. Messages with one stamp come in this order.
TYPES = {
    ROSTER: (f"{PACKAGE}/msg/Roster",),
    topics.FILTER_SETTINGS: (f"{PACKAGE}/msg/FilterSettings",),
    topics.FLOOR: (f"{PACKAGE}/msg/Floor",),
    TRUTH: (f"{PACKAGE}/msg/Truth",),
    topics.TF_STATIC: (TRANSFORMS,),
    topics.TF: (TRANSFORMS,),
    topics.ODOMETRY: ("nav_msgs/msg/Odometry",),
    topics.AMCL_POSE: ("geometry_msgs/msg/PoseWithCovarianceStamped",),
    topics.SCAN: (SCANS,),  # And any other topic of that type.
    topics.COMMAND: (f"{PACKAGE}/msg/Command",),
    topics.CMD_ACCEL: ("geometry_msgs/msg/AccelStamped",),
    topics.FREE_SPACE_STEP: (f"{PACKAGE}/msg/FreeSpaceStep",),
    topics.FILTER_STEP: (f"{PACKAGE}/msg/FilterStep",),
    topics.CMD_VEL: ("geometry_msgs/msg/TwistStamped", UNSTAMPED),
    topics.PLAN: (f"{PACKAGE}/msg/Plan",),
    topics.PLANNER_STEP: (f"{PACKAGE}/msg/PlannerStep",),
}
_RANKS = {kind: rank for rank, kind in enumerate(TYPES)}


@dataclass(slots=True, eq=False)
class Entry:
    """One message, still serialized.

    Attributes:
        kind: The last part of its topic's name; a key of `TYPES`.
        owner: Its robot's namespace. Robots without one are told apart by their bag's number.
        time: Its stamp or, if it has none, its arrival on the clock of its robot's steps [s].
        arrival: When it reached the recorder [s].
        content: Kept here by `contents.content`.
    """

    kind: str
    owner: str
    time: float
    arrival: float
    bag: Bag
    channel: Channel
    data: bytes
    content: Any = None
    _message: Any = None

    def message(self) -> Any:
        """The message; raises one of `decoder.UNDECODABLE` if it is damaged."""
        if self._message is None:
            self._message = decode_message(self.channel, self.data)
        return self._message


def read_entries(bags: Sequence[Bag], kinds: Collection[str] = TYPES) -> Iterator[Entry]:
    """The messages of some kinds. One that is in several bags, or latched again, comes once."""
    streams = [_sorted(bag, number, kinds, len(bags)) for number, bag in enumerate(bags)]
    seen: dict[tuple[str, str], list[Entry]] = {}
    for _, _, _, entry in heapq.merge(*streams, key=itemgetter(0, 1)):
        latched = entry.kind in LATCHED
        if latched or len(bags) > 1:
            key = entry.owner, entry.channel.topic
            recent = [other for other in seen.get(key, ()) if other.time == entry.time]
            if any(e.data == entry.data and (latched or e.bag is not entry.bag) for e in recent):
                continue
            seen[key] = [*recent[-7:], entry]
        yield entry


def read_settings(message: Any, text: str, source: object) -> Settings:
    """The settings in a `FilterSettings` or a `Roster`, if this release knows its format."""
    if not 1 <= message.format_version <= topics.RECORD_FORMAT:
        known = f"formats 1 to {topics.RECORD_FORMAT}"
        cause = f"this release reads {known}, not {message.format_version}"
        raise InputError(source, "format_version", cause)
    kept = {k: v for k, v in json.loads(text).items() if k not in UNUSED_SECTIONS}
    if message.format_version == 1:  # It had only the one certificate.
        kept["filter"] = kept.get("filter", {}) | {"certificate": "tracks"}
    return decode.settings(json.dumps(kept), source)


def refuse_foreign(bags: Sequence[Bag], missing: str) -> InputError:
    """The error for bags that lack a topic, with what they hold instead."""
    found = sorted({topic for bag in bags for topic in bag.topics})
    held = ", ".join(found[:6]) + ", …" * (len(found) > 6) if found else "no messages"
    source = ", ".join(str(bag.path) for bag in bags)
    return InputError(source, "", f"no {missing} topic ({TYPES[missing][0]}); it holds {held}")


@lru_cache(maxsize=4096)
def _space_and_kind(channel: Channel) -> tuple[str, str]:
    """The kind is empty for a topic that no audit reads."""
    space, _, kind = channel.topic.rpartition("/")
    kind = topics.SCAN if channel.type == SCANS else kind
    return space, kind if channel.type in TYPES.get(kind, ()) else ""


def _sorted(
    bag: Bag, number: int, kinds: Collection[str], bags: int
) -> Iterator[tuple[int, int, int, Entry]]:
    window: list[tuple[int, int, int, Entry]] = []
    most, most_bytes, held = max(WINDOW_MESSAGES // bags, 2000), WINDOW_BYTES / bags, 0
    latest: dict[str, int] = {}
    steps: dict[str, tuple[int, int]] = {}
    for order, (channel, arrival, data) in enumerate(bag.messages()):
        space, kind = _space_and_kind(channel)
        if kind not in kinds:
            continue
        if data.startswith(ZSTD_MAGIC):  # rosbag2's compression of each message.
            try:
                data = zstandard.ZstdDecompressor().stream_reader(data).read(LARGEST_RECORD // 16)
            except zstandard.ZstdError:
                data = b""
        if channel.type == TRANSFORMS:  # Its first stamp follows the length of its list.
            stamp = leading_stamp(data[:4] + data[8:16])
        elif channel.type != UNSTAMPED:
            stamp = leading_stamp(data)
        elif space in steps:
            stamp = steps[space][0] + min(arrival - steps[space][1], LONGEST_GUESS)
        else:
            continue
        if kind == topics.FILTER_STEP:
            steps[space] = steps["any"] = stamp, arrival
        # The first settings and floor hold from the start, whatever clock stamped them.
        key = -(2**63) if kind in LATCHED and channel.topic not in latest else stamp
        if kind in RAW and steps:
            # A stamp from the future would hold back its whole topic. A localiser's TF has such.
            stepped, then = steps.get(space, steps["any"])
            key = min(key, stepped + arrival - then + LONGEST_LEAD * (kind != topics.TF))
        if kind == topics.TF_STATIC:
            key = 1 - 2**63
        key = latest[channel.topic] = max(key, latest.get(channel.topic, key))
        owner = space or ("" if kind in (ROSTER, TRUTH) else f"#{number}")
        entry = Entry(kind, owner, stamp / 1e9, arrival / 1e9, bag, channel, data)
        window.append((key, _RANKS[kind], order, entry))
        held += len(data)
        if len(window) > most * (1 + OVERFLOW) or held > most_bytes * (1 + OVERFLOW):
            window.sort(reverse=True)
            while len(window) > most or held > most_bytes:
                held -= len(window[-1][3].data)
                yield window.pop()
    window.sort(reverse=True)
    while window:
        yield window.pop()
