"""A stand-in for a KrakenSDR: frames packed from the published layout, and its IQ server."""

import socket
import struct
import threading
from contextlib import suppress

import numpy as np

DATA, DUMMY, RAMP, CAL, TRIGW = range(5)
HANG_UP = object()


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


class HeimdallServer:
    """Plays each session, a list of frames, to one client in turn. Then it stays silent.

    As Heimdall does, it compares each read whole, and hangs up on any other request.
    """

    def __init__(self, *sessions, port=0):
        self._listener = socket.create_server(("127.0.0.1", port))
        self.port = self._listener.getsockname()[1]
        self.url = f"kraken://127.0.0.1:{self.port}"
        self.requests = []
        self.finished = threading.Event()
        threading.Thread(target=self._serve, args=(sessions,), daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _serve(self, sessions):
        for session in sessions:
            with suppress(OSError), self._listener.accept()[0] as client:
                self._play(client, session)
        self.finished.set()

    def _play(self, client, frames):
        expected = b"streaming"
        for frame in frames:
            if frame is HANG_UP or self._request(client) != expected:
                return
            client.sendall(frame[:700])  # TCP may deliver a frame in any pieces.
            client.sendall(frame[700:])
            expected = b"IQDownload"
        while self._request(client) == expected:
            pass

    def _request(self, client):
        self.requests.append(client.recv(1024))
        return self.requests[-1]
