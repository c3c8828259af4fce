"""Our own recordings on disk: NAME, NAME-part2 and so on, joined by the identity of their run."""

import os
import shutil
from contextlib import suppress
from pathlib import Path

from bayesaoa.errors import InputError
from bayesaoa.formats.encoding import sigmf_encoding
from bayesaoa.formats.recordings.sigmf.metadata import (
    DATA,
    META,
    Global,
    parse_metadata,
    part_name,
    part_number,
)
from bayesaoa.formats.text import read_text


class Parts:
    def __init__(self, name: Path) -> None:
        self._name = name

    def path(self, number: int) -> str:
        """Without an extension."""
        return part_name(str(self._name), number)

    def numbers(self) -> list[int]:
        """Of the parts that hold anything, whichever run they are from."""
        found = {
            part_number(self._name.name, file.stem)
            for file in self._name.parent.iterdir()
            if file.suffix in (META, DATA) and file.is_file() and file.stat().st_size
        }
        return sorted(number for number in found if number)

    def next_path(self) -> str:
        return self.path(max(self.numbers(), default=0) + 1)

    def run_id(self) -> str | None:
        """The identity that a new part needs if replay is to reach it. None if there is no part."""
        if not (numbers := self.numbers()):
            return None
        if not ((about := self._about(numbers[0])) and about.run):
            raise InputError(
                f"cannot append to {self.path(numbers[0])}: it is not a recording that bayesaoa "
                "made; move it, or choose another name"
            )
        return about.run

    def mend(self) -> None:
        """Remove the fraction of a time step with which a kill can end the last part."""
        for number in self.numbers()[-1:]:
            about, data = self._about(number), Path(self.path(number) + DATA)
            if about and about.run and data.is_file():
                size, step = data.stat().st_size, sigmf_encoding(about.datatype).size
                os.truncate(data, size - size % (step * about.channels))

    def staged(self) -> "Parts":
        """An empty, hidden place for a recording that may come to replace this one."""
        folder = self._name.with_name(f".{self._name.name}.new")
        shutil.rmtree(folder, ignore_errors=True)  # Left by a kill.
        folder.mkdir()
        return Parts(folder / self._name.name)

    def replace_with(self, staged: "Parts") -> None:
        runs = {n: about.run for n in self.numbers() if (about := self._about(n))}
        for number, run in runs.items():
            if number > 1 and run and run == runs.get(1):
                for suffix in (META, DATA):
                    Path(self.path(number) + suffix).unlink(missing_ok=True)
        for file in sorted(staged._name.parent.iterdir()):
            file.replace(self._name.with_name(file.name))
        staged.discard()

    def discard(self) -> None:
        """Only for what `staged` gave."""
        shutil.rmtree(self._name.parent, ignore_errors=True)

    def _about(self, number: int) -> Global | None:
        with suppress(InputError, OSError):
            return parse_metadata(read_text(Path(self.path(number) + META))).about
        return None
