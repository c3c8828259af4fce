"""A sink that stores fixes for a GIS, a spreadsheet, a program or a reader."""

import logging
from contextlib import suppress

from bayesaoa.formats.fixes import table
from bayesaoa.formats.fixes.documents import IN_DEGREES, WRITERS, Format, format_of
from bayesaoa.records.fix import Fix
from bayesaoa.runtime.parameters import OrPath, param
from bayesaoa.sinks.fixes.document import DocumentSink
from bayesaoa.sinks.fixes.news import News
from bayesaoa.sinks.fixes.standing import Entry
from bayesaoa.sinks.fixes.throttle import Throttle
from bayesaoa.sinks.growing import print_now

log = logging.getLogger(__name__)

NEWS_DELAY_SECONDS = 1.0  # A run that ends within this has only its table.


class FixSink(DocumentSink):
    """Holds each transmitter's latest fix, as GeoJSON, KML, JSON Lines, CSV or a table.

    A file is replaced in one step as fixes change. Standard output gets them at the end; before
    a table, it gets a line whenever one has changed much.

    Usage: `FixSink("fixes.geojson")`
    """

    path: OrPath[str] = param(
        'The file, or "-" for standard output.', default="-", fixed=True, kw_only=False
    )
    format: Format | None = param(
        "By default, what the file's suffix says.", default=None, fixed=True, kw_only=False
    )
    overwrite: bool = param("Replace the file if it exists.", default=False, fixed=True)

    def check(self) -> None:
        self._format = self.format or format_of(self.path)

    def setup(self) -> None:
        super().setup()
        self._news = News()
        self._has_warned = self._has_told = False

    def start(self) -> None:
        if self.path == "-":
            self._file, self._throttle = None, Throttle(self._tell_news, NEWS_DELAY_SECONDS)
        else:
            super().start()

    def _notice(self, fix: Fix) -> None:
        if fix.east_m is not None and self._format in IN_DEGREES and not self._has_warned:
            self._has_warned = True
            log.warning(
                "%s gets no geometry: these fixes are in metres, and it can hold only degrees. "
                "Give a GIS a .csv, with east_m and north_m in your own coordinate system",
                "the output" if self.path == "-" else self.path,
            )

    def _document(self, entries: list[Entry]) -> str:
        return WRITERS[self._format]([entry.fix.to_dict() for entry in entries])

    def _write(self, content: str) -> None:
        if self._file:
            super()._write(content)
        else:
            self._say("\n" * self._has_told + content)

    def _say(self, text: str) -> None:
        with suppress(BrokenPipeError):  # As from `| head`: the reader has all that it wants.
            print_now(text)

    def _tell_news(self) -> float:
        # Stored fixes that are still being played in are no news.
        if self._format == "table" and self._standing.is_whole:
            for fix in self._news.of([entry.fix for entry in self._standing.entries()]):
                self._has_told = True
                self._say(table.sentence(fix.to_dict()) + "\n")
        return 0


class LoggedFixes(FixSink):
    """For a command whose standard output is taken by other results."""

    def _say(self, text: str) -> None:
        lines = text.strip()
        log.info("fixes\n%s" if "\n" in lines else "%s", lines)
