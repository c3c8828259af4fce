"""A stand-in for a KrakenSDR: frames packed from the published layout, and its two servers."""

import itertools
import socket
import struct
import threading
from contextlib import suppress

import numpy as np

DATA, DUMMY, RAMP, CAL, TRIGW = range(5)
HANG_UP = object()
GAIN_STEPS = (0, 9, 14, 27, 37, 77, 87, 125, 144, 157, 166, 197, 207, 229, 254, 280, 297, 328)
GAIN_STEPS += (338, 364, 372, 386, 402, 421, 434, 439, 445, 480, 496)
BAD_FIELDS = [
    *({"sampling_freq": rate} for rate in (0, 2**63)),
    *({"rf_center_freq": frequency} for frequency in (0, 2**63)),
    *({"time_stamp": ms} for ms in (0, 1, 1_700_086_400_000, 2**64 - 1)),
]

_UNSYNCHRONISED = {"delay_sync_flag": 0, "iq_sync_flag": 0}
_NOISE = {"frame_type": CAL, "noise_source_state": 1}
_MEASURING = _NOISE | _UNSYNCHRONISED | {"sync_state": 4}
_LOCKED = {"sync_state": 5}
_CALIBRATION = [_MEASURING] * 3 + [_LOCKED | _NOISE] * 3 + [_LOCKED]


def heimdall_frame(samples, index=0, **fields):
    """A header and its payload. `fields` replace the header's own."""
    antennas, length = samples.shape
    header = {
        "sync_word": 0x2BF7B95A,
        "frame_type": DATA,
        "hardware_id": b"kraken5",
        "unit_id": 0,
        "active_ant_chs": antennas,
        "ioo_type": 0,
        "rf_center_freq": 433_920_000,
        "adc_sampling_freq": 2_400_000,
        "sampling_freq": 1_200_000,
        "cpi_length": length,
        "time_stamp": 1_700_000_000_000 + 500 * index,
        "daq_block_index": 4 * index % 2**32,
        "cpi_index": index,
        "ext_integration_cntr": 0,
        "data_type": 3,
        "sample_bit_depth": 32,
        "adc_overdrive_flags": 0,
        **{f"if_gain_{channel}": 496 for channel in range(32)},
        "delay_sync_flag": 1,
        "iq_sync_flag": 1,
        "sync_state": 6,
        "noise_source_state": 0,
        "header_version": 7,
    } | fields
    packed = struct.pack("<II16sIII4xQQQI4xQIIQIII32I4I768xI", *header.values())
    return packed + np.ascontiguousarray(samples, "<c8").tobytes()


class _Server:
    """Takes one client at a time. As Heimdall's do, it dies of answering one that has gone."""

    def __init__(self, port):
        self._listener = socket.create_server(("127.0.0.1", port))
        self.port = self._listener.getsockname()[1]
        self.requests = []
        self.killed = False
        self.left = threading.Semaphore(0)
        """Released each time that a client has been dealt with."""
        threading.Thread(target=self._serve, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _serve(self):
        with suppress(OSError):  # The test has ended.
            while not self.killed:
                with self._listener.accept()[0] as client:
                    client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    try:
                        self._talk(client)
                    except ConnectionError:
                        self.killed = True
                self.left.release()

    def _request(self, client):
        self.requests.append(client.recv(1024))
        return self.requests[-1]

    def _answer(self, client, *pieces):
        for piece in pieces:
            client.sendall(piece)
        if client.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            raise BrokenPipeError


class HeimdallServer(_Server):
    """Plays each session, an iterable of frames, to one client in turn, and then stays silent.

    Two stale frames greet each client. Each read is compared whole, and only after a frame has
    been sent. An Event among the frames holds back the next, once `holding` has been set.
    """

    def __init__(self, *sessions, port=0, stale=None):
        self._sessions = iter(sessions)
        old = [heimdall_frame(np.full((5, 100), -1), index) for index in (500, 501)]
        self._stale = old if stale is None else stale
        self.holding = threading.Event()
        super().__init__(port)
        self.url = f"kraken://127.0.0.1:{self.port}"

    def _talk(self, client):
        frames, expected = itertools.chain(self._stale, next(self._sessions, ())), b"streaming"
        while self._request(client) == expected:
            frame, expected = next(frames, None), b"IQDownload"
            if isinstance(frame, threading.Event):
                self.holding.set()
                frame.wait()
                frame = next(frames)
            if frame is HANG_UP:
                return
            if frame is not None:
                self._answer(client, frame[:1024], frame[1024:])
                if len(frame) < 1024 + _payload_bytes(frame) < 2**28:  # Cut short.
                    return


def _payload_bytes(frame):
    antennas, length = struct.unpack_from("<28xI32xI", frame.ljust(68, b"\0"))
    return 8 * antennas * length


class ControlServer(_Server):
    """Heimdall's control port, and the frames of the receiver that it tunes."""

    def __init__(self, port=0, *, obeys=True):
        self.frequency, self.gains = 433_920_000, (0,) * 5
        self.may_answer = threading.Event()
        self.may_answer.set()
        self._obeys = obeys
        self.corrected_for = self.noted = self.frequency
        """Where the phases were measured, and where the receiver believes that they were."""
        self._calibration = []
        super().__init__(port)

    @property
    def commands(self):
        return [request[:4].decode() for request in self.requests if request]

    def calibrate(self):
        self._calibration = list(_CALIBRATION)

    def frames(self, samples=lambda frequency: np.ones((5, 100))):
        """Settings take four frames to reach the headers. Phases are wrong until calibrated."""
        on_their_way = [(self.frequency, self.gains)] * 4
        for index in itertools.count():
            on_their_way.append((self.frequency, self.gains))
            frequency, gains = on_their_way.pop(0)
            fields = {f"if_gain_{channel}": gain for channel, gain in enumerate(gains)}
            fields |= self._synchronise(frequency)
            errors = np.exp(1j * np.arange(5)[:, None] ** 2 * (frequency != self.corrected_for))
            heard = errors * samples(frequency)
            yield heimdall_frame(heard, index, rf_center_freq=frequency, **fields)

    def _synchronise(self, frequency):
        """As in Heimdall, the frequency is noted some frames after the phases were measured."""
        if not self._calibration:
            if frequency == self.noted:
                return {}
            self.calibrate()
            return _UNSYNCHRONISED
        stage = self._calibration.pop(0)
        if stage is _MEASURING:
            self.corrected_for = frequency
        self.noted = frequency
        return stage

    def _talk(self, client):
        while (request := self._request(client)) and request[:4] != b"EXIT":
            assert len(request) == 128
            self.may_answer.wait()
            if self._obeys and request[:4] == b"FREQ":
                (self.frequency,) = struct.unpack_from("<Q", request, 4)
            gains = struct.unpack_from("<5I", request, 4)
            if self._obeys and request[:4] == b"GAIN" and set(gains) <= set(GAIN_STEPS):
                self.gains = gains
            self._answer(client, b"FNSD" + bytes(124))
