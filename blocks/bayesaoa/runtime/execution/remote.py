"""A worker in another process: the handle that stands for it, and the agent beside it.

Commands and replies are pickled, so they travel by a private pipe or through Ray,
and never by one of our sockets.
"""

import itertools
import logging
import pickle
import queue
import sys
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from importlib.machinery import PathFinder
from typing import Any

import cloudpickle

from bayesaoa import errors
from bayesaoa.errors import GraphError
from bayesaoa.runtime.block import Block
from bayesaoa.runtime.execution.worker import Job, Worker


class RemoteWorker:
    """Subclasses carry the bytes, and raise EOFError or OSError once the other end has gone."""

    def __init__(self, job: Job) -> None:
        self._name = job.block.name
        self._serials = itertools.count()
        self._pending: dict[int, Future] = {}
        self._lock = threading.Lock()
        self._dismissed = False
        self._death: GraphError | None = None
        self._outbox: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._warned: dict[Any, Any] = {}
        level = logging.getLogger("bayesaoa").getEffectiveLevel()
        self.call("create", self._pickled(job.block, job), level, errors.names_flags)

    def begin(self) -> None:
        for loop in (self._keep_writing, self._keep_reading):
            threading.Thread(target=loop, name=f"{self._name} link", daemon=True).start()

    def call(self, command: str, *arguments: Any) -> Future:
        future: Future = Future()
        serial = next(self._serials)
        block = getattr(arguments[0], "block", None) if arguments else None
        message = pickle.dumps((serial, command, self._pickled(block, arguments)))
        with self._lock:
            if self._death:
                future.set_exception(self._death)
            else:
                self._pending[serial] = future
                self._outbox.put(message)
        return future

    def kill(self) -> None:
        self._dismissed = True
        self._kill()

    def _kill(self) -> None:
        raise NotImplementedError

    def _write(self, message: bytes) -> None:
        raise NotImplementedError

    def _read(self) -> bytes:
        raise NotImplementedError

    def _cause_of_death(self) -> str:
        raise NotImplementedError

    def _pickled(self, block: Block | None, value: Any) -> bytes:
        for kind in type(block).__mro__ if block else ():
            _ship_if_not_importable(kind.__module__)
        try:
            return bytes(cloudpickle.dumps(value))
        except Exception as error:
            raise GraphError(
                f"{self._name} cannot move to another process ({error}): "
                "open things in start(), or set stays_in_caller"
            ) from error

    def _keep_writing(self) -> None:
        with suppress(EOFError, OSError):
            while message := self._outbox.get():
                self._write(message)

    def _keep_reading(self) -> None:
        try:
            while True:
                self._dispatch(*pickle.loads(self._read()))
        except (EOFError, OSError):
            cause = " has finished" if self._dismissed else f": {self._cause_of_death()}"
            death = GraphError(self._name + cause)
        except Exception as error:  # Such as a warning that the user's filters make an error.
            death = GraphError(f"{self._name}: {error}")
        with self._lock:
            self._death = death
        self._outbox.put(None)
        for future in self._pending.values():
            future.set_exception(death)

    def _dispatch(self, kind: str, serial: int, value: Any) -> None:
        if kind == "result":
            self._pending.pop(serial).set_result(value)
        elif kind == "error":
            self._pending.pop(serial).set_exception(value)
        elif kind == "warning":
            text, category, file, line = value
            warnings.warn_explicit(text, category, file, line, registry=self._warned)
        elif kind == "broken":
            raise GraphError(value)
        elif (logger := logging.getLogger(value["name"])).isEnabledFor(value["levelno"]):
            logger.handle(logging.makeLogRecord(value))


class Agent(logging.Handler):
    """Hands commands to the worker, and sends back its replies, warnings and log records."""

    def __init__(self, write: Callable[[bytes], None]) -> None:
        super().__init__()
        self.worker: Worker | None = None
        self._write = write
        self._write_lock = threading.Lock()

    def obey(self, message: bytes) -> None:
        serial, command, pickled = pickle.loads(message)
        try:
            arguments = pickle.loads(pickled)
        except Exception as error:
            self._send("error", serial, GraphError(f"the block could not be rebuilt: {error!r}"))
            return
        if command == "create":
            self._create(*arguments)
        elif self.worker:
            future = self.worker.call(command, *arguments)
            future.add_done_callback(lambda done: self._reply(serial, done))

    def emit(self, record: logging.LogRecord) -> None:
        fields = ("name", "levelno", "levelname", "pathname", "lineno", "created", "process")
        plain = {name: getattr(record, name) for name in fields}
        self._send("log", 0, plain | {"msg": self.format(record)})

    def _create(self, pickled: bytes, level: int, names_flags: bool) -> None:
        errors.names_flags = names_flags
        logging.getLogger().addHandler(self)
        logging.getLogger().setLevel(min(level, logging.INFO))
        logging.getLogger("bayesaoa").setLevel(level)
        warnings.showwarning = self._warn
        try:
            self.worker = Worker(pickle.loads(pickled))
        except Exception as error:
            self._send("broken", 0, f"it could not be rebuilt in its process: {error!r}")

    def _warn(
        self, message: Any, category: Any, filename: str, lineno: int, *_: Any, **__: Any
    ) -> None:
        self._send("warning", 0, (str(message), category, filename, lineno))

    def _reply(self, serial: int, done: Future) -> None:
        if error := done.exception():
            self._send("error", serial, error)
        else:
            self._send("result", serial, done.result())

    def _send(self, kind: str, serial: int, value: Any) -> None:
        message = cloudpickle.dumps((kind, serial, value))
        with self._write_lock, suppress(OSError):
            self._write(message)


def _ship_if_not_importable(name: str) -> None:
    """Have a module that was loaded from off the path, as a test may be, pickled whole."""
    package = name.partition(".")[0]
    if package in {"bayesaoa", "__main__", *sys.stdlib_module_names} or name not in sys.modules:
        return
    if not PathFinder.find_spec(package):
        cloudpickle.register_pickle_by_value(sys.modules[name])
