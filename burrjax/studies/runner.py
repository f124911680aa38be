"""Hands out chunks and merges them in order, so that the figures do not depend on who finished first."""

import collections
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass

from burrjax.compiling.devices import study_devices
from burrjax.progress import Report
from burrjax.studies.batching import chunk_length, sizes
from burrjax.studies.cell import Design
from burrjax.studies.chunks import Chunk, Span
from burrjax.studies.figures import excess_error
from burrjax.studies.store import Store
from burrjax.studies.tally import Tally, empty_tally
from burrjax.studies.workers import Workers

_ROUND = 1000  # a study that runs to a Monte Carlo error stops at a multiple of this
_MARGIN = 1.02  # on the replicates that seem to be needed, so that the next round seldom falls just short
_MOST_GROWTH = 10  # from one round to the next, since an early estimate of an error is rough


@dataclass
class Runner:
    design: Design
    workers: Workers
    store: Store | None
    keeper: Callable[[Chunk], None] | None  # takes each chunk's replicates, where they are wanted
    report: Report
    chunk_size: int | None

    def run(self, replicates: int, until_mcse: Mapping[str, float]) -> list[Tally]:
        """Each cell's tally, after `replicates`, or fewer if the Monte Carlo errors are met sooner."""
        outline = self.design.outline
        tallies = [empty_tally(outline, cell) for cell in range(len(outline.cells))]
        goals = [min(replicates, _ROUND) if until_mcse else replicates] * len(tallies)
        while (done := sum(tally.replicates for tally in tallies)) < (planned := sum(goals)):
            self.report(done, planned)
            for chunk in self._in_order(self._spans([tally.replicates for tally in tallies], goals)):
                if self.keeper is not None:
                    self.keeper(chunk)
                tallies[chunk.span.cell] = tallies[chunk.span.cell].merged(chunk.tally)
                done += chunk.tally.replicates
                self.report(done, planned)
            if until_mcse:
                excesses = [excess_error(outline, cell, tally, until_mcse) for cell, tally in enumerate(tallies)]
                goals = [min(_needed(*pair), replicates) for pair in zip(goals, excesses, strict=True)]
        return tallies

    def _spans(self, starts: Sequence[int], stops: Sequence[int]) -> Iterator[Span]:
        device, share = study_devices()[0], self.design.share
        for index, (cell, start, goal) in enumerate(zip(self.design.cells, starts, stops, strict=True)):
            call = sizes(cell, cell.first_stage, device, share).call
            while start < goal:
                length = self.chunk_size or chunk_length(call, share, start, goal)
                span = Span(index, start, min(start + length, goal))
                if self.store is not None:
                    span = self.store.aligned(span, goal)
                    self.store.require_room_for(span)
                yield span
                start = span.stop

    def _in_order(self, spans: Iterable[Span]) -> Iterator[Chunk]:
        pending: collections.deque[Future[Chunk]] = collections.deque()
        try:
            for span in spans:
                pending.append(self._stored(span) or self.workers.submit(span))
                while pending and (pending[0].done() or len(pending) >= self.workers.window):
                    yield self._finished(pending)
            while pending:
                yield self._finished(pending)
        finally:
            for future in pending:
                future.cancel()

    def _stored(self, span: Span) -> "Future[Chunk] | None":
        if self.store is None or span not in self.store:
            return None
        chunk = self.store.read(span, with_values=self.keeper is not None)
        if self.keeper is not None and chunk.values is None:
            return None
        future: Future[Chunk] = Future()
        future.set_result(chunk)
        return future

    def _finished(self, pending: "collections.deque[Future[Chunk]]") -> Chunk:
        chunk = pending[0].result()
        pending.popleft()
        if self.store is not None:
            self.store.add(chunk)
        return chunk


def _needed(done: int, excess: float) -> int:
    """The replicates that bring an error down by the factor `excess`, since errors fall as 1/√N."""
    return done if excess <= 1 else _ROUND * math.ceil(done * min(_MARGIN * excess**2, _MOST_GROWTH) / _ROUND)
