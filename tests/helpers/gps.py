"""The real gpsd, fed NMEA sentences by gpsfake."""

import functools
import operator
import os
import shutil
import signal
import socket
import subprocess
import time
from contextlib import contextmanager

from tests.helpers.support import require

KNOTS = 1852 / 3600


def sentence(body):
    return f"${body}*{functools.reduce(operator.xor, body.encode()):02X}\r\n"


def drive(speed, course_deg, compass_deg=None):
    """Ten minutes at 33° 54' S, 18° 24' E."""
    for second in range(600):
        clock, place = f"12{second // 60:02}{second % 60:02}.00", "3354.0000,S,01824.0000,E"
        yield sentence(f"GPGGA,{clock},{place},1,08,0.9,10.0,M,30.0,M,,")
        yield sentence(f"GPRMC,{clock},A,{place},{speed / KNOTS:.2f},{course_deg},010625,,,A")
        if compass_deg is not None:
            yield sentence(f"OHPR,{compass_deg},0,0,20,0,1,1,0,0,1,0,0,1,0,0,0,0,0")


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
