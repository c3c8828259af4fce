"""The runner with one process for each block, and the program that each process runs.

A child is a fresh interpreter that never imports the user's script, so the script needs
no `__main__` guard.
"""

import os
import secrets
import shutil
import signal
import subprocess
import sys
import tempfile
from concurrent.futures import wait
from contextlib import suppress
from multiprocessing.connection import Connection

from bayesaoa.runtime.execution.remote import Agent, RemoteWorker
from bayesaoa.runtime.execution.runners import Handle, Runner
from bayesaoa.runtime.execution.worker import Job

_MAX_FOLDER_BYTES = 60  # The whole path of a socket must fit in about 100.
_ORPHAN_SECONDS = 1.0


class ProcessRunner(Runner):
    """Blocks are joined by ipc sockets, in a folder that only this user can enter."""

    def __init__(self) -> None:
        fits = len(os.fsencode(tempfile.gettempdir())) < _MAX_FOLDER_BYTES
        self._folder = tempfile.mkdtemp(prefix="bayesaoa-", dir=None if fits else "/tmp")

    def place(self, job: Job) -> Handle:
        return _Child(job, self._folder)

    def new_endpoint(self) -> str:
        return f"ipc://{self._folder}/{secrets.token_hex(8)}"

    def close(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)


class _Child(RemoteWorker):
    def __init__(self, job: Job, folder: str) -> None:
        super().__init__(job)
        commands, replies = os.pipe(), os.pipe()
        self._commands = Connection(commands[1], readable=False)
        self._replies = Connection(replies[0], writable=False)
        theirs = (commands[0], replies[1])
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, self._name, folder, *map(str, theirs)],
                stdin=subprocess.DEVNULL,
                pass_fds=theirs,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
                start_new_session=True,  # Ctrl-C is for the caller, which ends the graph in order.
            )
        finally:
            for descriptor in theirs:
                os.close(descriptor)
        self.begin()

    def _kill(self) -> None:
        self._process.kill()
        self._process.wait()

    def _keep_writing(self) -> None:
        with self._commands:
            super()._keep_writing()

    def _keep_reading(self) -> None:
        with self._replies:
            super()._keep_reading()

    def _write(self, message: bytes) -> None:
        self._commands.send_bytes(message)

    def _read(self) -> bytes:
        return self._replies.recv_bytes()

    def _cause_of_death(self) -> str:
        code = self._process.wait()
        if code < 0:
            return f"its process was killed by signal {-code} ({signal.strsignal(-code)})"
        return f"its process exited with code {code}"


def _serve(folder: str, commands: int, replies: int) -> None:
    """Obey the caller until it kills this process, or is gone."""
    for descriptor in (commands, replies):
        os.set_inheritable(descriptor, False)
    if sys.stdout:
        sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]
    agent = Agent(Connection(replies, readable=False).send_bytes)
    pipe = Connection(commands, writable=False)
    with suppress(EOFError, OSError):
        while True:
            agent.obey(pipe.recv_bytes())
    if agent.worker:
        agent.worker.call("halt", False)
        wait([agent.worker.call("close")], _ORPHAN_SECONDS)
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(1)


if __name__ == "__main__":
    _serve(sys.argv[2], int(sys.argv[3]), int(sys.argv[4]))
