"""Compare the direct link with Zenoh, and print Markdown tables. Needs root and openssl.

    ./run python -m pip install eclipse-zenoh
    ./run python -m benchmarks.links [traffic] [faults]

Each robot is a process with the link alone, in a network namespace of its own. Pairs drive to and
fro across a cell's border, 24 m apart, and send a packet of a plan's size each period.
"""

import argparse
import ctypes
import json
import multiprocessing
import os
import struct
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fleet_cli.network import INTERFACE, Network, require_tools
from fleet_cli.supervisor import Supervisor
from fleet_sim.studies.markdown import print_rows
from fleet_world.errors import FleetError
from fleet_world.settings import load_settings
from kmpc_planner.link.cells import OVERLAP, cell_of, cells_near
from kmpc_planner.link.direct import DirectLink, Point

SETTINGS = load_settings()
PLAN_BYTES = 340
STAMP = struct.Struct("<d")
SETTLE, WINDOW = 10.0, 16.0  # The window is one trip to and fro [s].
# Zenoh's listening endpoint: with no authentication, and with certificates of the fleet's own.
ZENOH = {
    "Zenoh, TCP": "tcp/{}:7447",
    "Zenoh, TLS": "tls/{}:7447",
    "Zenoh, QUIC": "quic/{}:7447?rel=0",
}
LINKS = ("direct, with a key", *ZENOH)


class ZenohLink:
    """Peers with no router, and a key for each map cell, as over DDS."""

    def __init__(self, endpoint: str, keys: Path) -> None:
        import zenoh

        tls = {"enable_mtls": True, "verify_name_on_connect": False}
        files = {"root_ca_certificate": "ca.pem"}
        for side in ("listen", "connect"):
            files |= {f"{side}_certificate": "robot.pem", f"{side}_private_key": "robot.key"}
        tls |= {name: str(keys / file) for name, file in files.items()}
        config = {
            "mode": "peer",
            "listen": {"endpoints": [endpoint]},
            "scouting": {"multicast": {"interface": INTERFACE}, "gossip": {"enabled": False}},
            "transport": {"link": {"tls": tls}, "shared_memory": {"enabled": False}},
        }
        self._session = zenoh.open(zenoh.Config.from_json5(json.dumps(config)))
        self._lossy = {
            "reliability": zenoh.Reliability.BEST_EFFORT,
            "congestion_control": zenoh.CongestionControl.DROP,
            "allowed_destination": zenoh.Locality.REMOTE,
            "express": True,
        }
        self._publishers, self._subscribers, self._side = {}, {}, SETTINGS.node.radio_cell

    def move_to(self, position: Point) -> None:
        """Subscribe to the robot's cell."""
        if (here := cell_of(*position, self._side)) not in self._subscribers:
            self._subscribers[here] = self._session.declare_subscriber("r/{}/{}".format(*here))
        for cell in set(self._subscribers) - set(cells_near(*position, OVERLAP, self._side)):
            self._subscribers.pop(cell).undeclare()

    def send(self, payload: bytes, position: Point) -> None:
        """Publish to each cell in range."""
        for cell in cells_near(*position, SETTINGS.radio.range + OVERLAP, self._side):
            if cell not in self._publishers:
                key = "r/{}/{}".format(*cell)
                self._publishers[cell] = self._session.declare_publisher(key, **self._lossy)
            self._publishers[cell].put(payload)

    def receive(self) -> list[bytes]:
        """What has come since the last call."""
        queues = (iter(item.try_recv, None) for item in self._subscribers.values())
        return [sample.payload.to_bytes() for queue in queues for sample in queue]


def _certify(folder: Path) -> None:
    new = "req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256"
    for words in (
        f"{new} -subj /CN=fleet -keyout ca.key -out ca.pem",
        f"{new} -subj /CN=robot -keyout robot.key -out robot.pem -CA ca.pem -CAkey ca.key "
        "-addext basicConstraints=CA:FALSE -addext subjectAltName=DNS:robot",
    ):
        subprocess.run(["openssl", *words.split()], cwd=folder, check=True, capture_output=True)


def _open(kind: str, network: Network, index: int, keys: Path) -> DirectLink | ZenohLink:
    """Move this process to a robot's host, and open its link there."""
    with network.namespace(f"r{index}").open() as namespace:
        if ctypes.CDLL(None).setns(namespace.fileno(), 0):
            raise FleetError("cannot enter a network namespace")
    if kind in ZENOH:
        return ZenohLink(ZENOH[kind].format(network.addresses[index]), keys)
    return DirectLink(INTERFACE, 1, SETTINGS, b"k" * 32)


def _drive(link: DirectLink | ZenohLink, index: int, span: Sequence[float]) -> Any:
    """When each timely packet was sent, and the CPU time after the fleet has settled [s]."""
    (start, end), sent, busy = span, set(), 0.0
    while (now := time.monotonic()) < end:
        along = abs((now - start) % WINDOW - WINDOW / 2)
        place = 24.0 * (index // 2 % 4) + 1 + along, 24.0 * (index // 8) + 2 + 1.5 * (index % 2)
        stamps = (STAMP.unpack_from(payload)[0] for payload in link.receive())
        sent |= {stamp - start for stamp in stamps if now - stamp < 4 * SETTINGS.period}
        link.send(STAMP.pack(now).ljust(PLAN_BYTES), place)
        link.move_to(place)
        busy = time.process_time() if now < start + SETTLE else busy
        time.sleep(SETTINGS.period - (time.monotonic() - start) % SETTINGS.period)
    return np.array(sorted(sent)), time.process_time() - busy


def _run(
    kind: str, robots: int, losses: Sequence[tuple[float, float]], keys: Path
) -> tuple[list[Any], float]:
    """Each robot's result, and the bytes heard, after settling: `losses` are (seconds, share)."""
    context = multiprocessing.get_context("fork")
    with Supervisor() as supervisor:
        network = Network(supervisor, [f"r{index}" for index in range(robots)], snoop=True)
        network.meter()
        start, results = time.monotonic(), context.Queue()
        span = start, start + SETTLE + sum(seconds for seconds, _ in losses) + 1

        def work(index: int) -> None:
            link = _open(kind, network, index, keys)
            results.put(_drive(link, index, span))
            time.sleep(60)  # Its leaving would be traffic too.

        workers = [context.Process(target=work, args=(index,)) for index in range(robots)]
        try:
            for worker in workers:
                worker.start()
            time.sleep(start + SETTLE - time.monotonic())
            due, before = start + SETTLE, network.counter("heard")["bytes"]
            for seconds, share in losses:
                if len(losses) > 1 or share:
                    network.lose(share)
                time.sleep(max((due := due + seconds) - time.monotonic(), 0))
            heard = network.counter("heard")["bytes"] - before
            return [results.get(timeout=30) for _ in workers], heard
        finally:
            for worker in workers:
                worker.kill()
                worker.join()


def _share(results: list[Any], begin: float, seconds: float) -> str:
    count = np.mean(
        [np.count_nonzero((sent >= begin) & (sent < begin + seconds)) for sent, _ in results]
    )
    return f"{count * SETTINGS.period / seconds:.0%}"


def traffic(links: Sequence[str], keys: Path) -> Iterator[dict[str, object]]:
    """What reaches a robot's interface, as the fleet grows."""
    for kind in links:
        for robots in (2, 8, 24):
            results, heard = _run(kind, robots, [(WINDOW, 0.0)], keys)
            yield {
                "Link": kind,
                "Robots": robots,
                "Plans in time": _share(results, SETTLE, WINDOW),
                "Received": f"{heard / WINDOW / robots / 1e3:.2f} kB/s",
                "CPU": f"{np.mean([busy for _, busy in results]) / (WINDOW + 1):.2%}",
            }


def faults(links: Sequence[str], keys: Path) -> Iterator[dict[str, object]]:
    """Four robots under loss, and after a partition."""
    for kind in links:
        results, _ = _run(kind, 4, [(WINDOW, 0.15), (WINDOW, 0.5)], keys)
        row: dict[str, object] = {"Link": kind}
        row["In time at 15% loss"] = _share(results, SETTLE, WINDOW)
        row["At 50%"] = _share(results, SETTLE + WINDOW, WINDOW)
        results, _ = _run(kind, 4, [(10.0, 1.0), (20.0, 0.0)], keys)
        back = max(min(sent[sent >= SETTLE + 10], default=np.inf) for sent, _ in results)
        late = "not in 20 s" if back == np.inf else f"{back - SETTLE - 10:.1f} s"
        yield row | {"All back after a 10 s partition": late}


def main() -> int:
    """Run the studies named, or both."""
    studies = {"traffic": traffic, "faults": faults}
    parser = argparse.ArgumentParser(description="Compare the direct link with Zenoh.")
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=", ".join(studies))
    parser.add_argument("--links", nargs="+", choices=LINKS, default=LINKS)
    args = parser.parse_args()
    if unknown := set(args.studies) - set(studies):
        parser.error(f"no such study: {min(unknown)}")
    require_tools()
    with tempfile.TemporaryDirectory() as folder:
        _certify(Path(folder))
        for name in args.studies or studies:
            print(f"\n### {name}\n\nLoad before: {os.getloadavg()[0]:.1f}.\n", flush=True)
            print_rows(studies[name](args.links, Path(folder)))
    return 0


if __name__ == "__main__":
    sys.exit(main())
