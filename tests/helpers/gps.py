"""A drive with a closed form, its logs, a stand-in for gpsd, and the real one under gpsfake."""

import functools
import json
import math
import operator
import os
import shutil
import signal
import socket
import subprocess
import time
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from types import SimpleNamespace

from tests.helpers.feed_support import started
from tests.helpers.support import require

KNOTS = 1852 / 3600
NOON = 1_748_779_200  # On 1 June 2025.
METRES = 111_190.3, 74_625.4  # In a degree of latitude and of longitude, at 48° N.


def sentence(body):
    return f"${body}*{functools.reduce(operator.xor, body.encode()):02X}\r\n"


def drive(speed, course_deg, compass=None):
    """Ten minutes at 33° 54' S, 18° 24' E."""
    for second in range(600):
        clock, place = f"12{second // 60:02}{second % 60:02}.00", "3354.0000,S,01824.0000,E"
        yield sentence(f"GPGGA,{clock},{place},1,08,0.9,10.0,M,30.0,M,,")
        yield sentence(f"GPRMC,{clock},A,{place},{speed / KNOTS:.2f},{course_deg},010625,,,A")
        if compass:
            yield sentence(compass)


@dataclass
class Corner:
    """North-west, then 90° to the right in 4 s, across north. Times count from `NOON`."""

    start: float = 6.5
    speed: float = 10.0
    seconds: int = 14

    def heading_deg(self, t):
        return (315 + 22.5 * min(max(t - self.start, 0), 4)) % 360

    def place(self, t):
        first, now = math.radians(315), math.radians(self.heading_deg(t))
        before, after = self.speed * min(t - self.start, 0), self.speed * max(t - self.start - 4, 0)
        radius = self.speed / math.radians(22.5)
        east = (before * math.sin(first) + after * math.sin(now)) + radius * (
            math.cos(first) - math.cos(now)
        )
        north = (before * math.cos(first) + after * math.cos(now)) + radius * (
            math.sin(now) - math.sin(first)
        )
        return 48 + north / METRES[0], 11 + east / METRES[1]

    def fixes(self):
        return [(t, *self.place(t), self.speed, self.heading_deg(t)) for t in range(self.seconds)]


def _utc(t):
    return datetime.fromtimestamp(NOON + t, UTC)


def gpx(fixes, course=False):
    """With `course`, as version 1.0, which has a place for it."""
    points = "".join(
        f'<trkpt lat="{lat:.7f}" lon="{lon:.7f}"><time>{_utc(t):%FT%T.%fZ}</time>'
        + f"<course>{heading:.1f}</course><speed>{speed}</speed>" * course
        + "</trkpt>\n"
        for t, lat, lon, speed, heading in fixes
    )
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<gpx version="1.{int(not course)}" creator="x">\n'
        f"<trk><trkseg>\n{points}</trkseg></trk></gpx>\n"
    )


def nmea(fixes, *extras):
    lines = []
    for t, lat, lon, speed, heading in fixes:
        clock = f"{_utc(t):%H%M%S}.00"
        place = f"{int(lat):02}{lat % 1 * 60:08.5f},N,{int(lon):03}{lon % 1 * 60:08.5f},E"
        lines.append(f"GPGGA,{clock},{place},1,08,0.9,10.0,M,30.0,M,,")
        lines.append(
            f"GPRMC,{clock},A,{place},{speed / KNOTS:.2f},{heading:.1f},{_utc(t):%d%m%y},,,A"
        )
        lines += extras
    return "".join(map(sentence, lines))


def tpv(t, lat, lon, speed, heading):
    fields = {"time": _utc(t).isoformat(), "lat": lat, "lon": lon, "speed": speed, "track": heading}
    return {"class": "TPV", "mode": 3} | fields


@contextmanager
def fake_gpsd(monkeypatch, make_block):
    """A started block, with `send` for its gpsd's reports and `now` for the machine's clock."""

    def send(report):
        # A bad report is counted, which shows that the one before it has been taken.
        client = rig.block._gpsd
        count = client.bad_reports
        lines = (report, {"class": "ATT", "heading": -1})
        connection.sendall(b"".join(json.dumps(line).encode() + b"\n" for line in lines))
        with client._changed:
            assert client._changed.wait_for(lambda: client.bad_reports > count, 60)
            client.bad_reports = count

    rig = SimpleNamespace(now=NOON, send=send)
    clock = SimpleNamespace(time=lambda: rig.now, monotonic=time.monotonic)
    for module in ("sources.gpsd", "conditioning.attach_position", "conditioning.tag_position"):
        monkeypatch.setattr(f"bayesaoa.{module}.time", clock)
    monkeypatch.setattr("bayesaoa.sources.gpsd.Gpsd.wait", lambda *_, **__: None)
    with socket.create_server(("127.0.0.1", 0)) as server:
        rig.block = make_block(gpsd=str(server.getsockname()[1]))
        with started(rig.block), server.accept()[0] as connection:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            yield rig


@contextmanager
def real_gpsd(folder, sentences):
    """Gives its address, once it listens."""
    require(shutil.which("gpsfake"), "gpsd and gpsfake")
    log = folder / "drive.nmea"
    log.write_text("".join(sentences), newline="")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = ["gpsfake", "--quiet", "--cycle=0.02", f"--port={port}", log]
    environment = os.environ | {"PATH": f"{os.environ['PATH']}:/usr/sbin", "TMPDIR": str(folder)}
    with subprocess.Popen(command, env=environment, start_new_session=True) as fake:
        try:
            while not _listens(port):
                assert fake.poll() is None
                time.sleep(0.05)
            yield f"127.0.0.1:{port}"
        finally:
            os.killpg(fake.pid, signal.SIGTERM)
            # gpsd leaves its shared memory behind, under a key that gpsfake makes of the port.
            subprocess.run(["ipcrm", "--shmem-key", f"0x4770{port:04X}"], capture_output=True)


def _listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
