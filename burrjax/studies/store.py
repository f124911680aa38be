"""A folder of checkpoints. docs/scale.md gives the format; files that are finished are never written again."""

import bisect
import contextlib
import dataclasses
import errno
import functools
import hashlib
import io
import json
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from burrjax.compiling.devices import study_devices
from burrjax.studies import corrections, identity, probes
from burrjax.studies.cell import Design
from burrjax.studies.chunks import Chunk, Span, compute
from burrjax.studies.histogram import Histogram
from burrjax.studies.outline import CellOutline, Outline
from burrjax.studies.seeds import chosen
from burrjax.studies.tally import Error, Tally
from burrjax.tables import printable

FORMAT, VERSION = "burrjax-study", 1
_MANIFEST, _REQUEST, _LOCK, _CHUNKS, _PARTIAL = "study.json", "request.json", "writer.lock", "chunks", ".partial"
_MARKER = "writer.pid"
_NOT_WRITABLE = (errno.EACCES, errno.EPERM, errno.EROFS)
_NO_LOCKS = (errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP)  # as NFS and Lustre say so
_SAME_SUMS = {"float64": 1e-6, "float32": 1e-3}  # above the rounding by which two builds differ
# The columns of a `Tally` with counts and sums of squares. Their relative error means something; Σd may cancel.
_COMPARED_ESTIMATES, _COMPARED_INTERVALS = [0, 2], [0, 1, 2, 3, 5, 7, 9]
_CHUNK_NAME = re.compile(r"(\d+)-(\d+)-(\d+)\.npz")


class Store:
    """An existing store. Only the holder of the lock, from `writing`, may add to it."""

    def __init__(self, folder: Path, design: Design | None = None, read_only: bool = False) -> None:
        self._design = design
        self._confirmed: set[int] = set()  # the cells that have passed `_require_repeatable`
        self.folder, self.manifest, self._read_only = folder, _read_manifest(folder), read_only
        plain = self.manifest["outline"]
        cells = [
            CellOutline(c["columns"], tuple(c["targets"]), tuple(map(float, c["truths"]))) for c in plain["cells"]
        ]
        lists: dict[str, Any] = {name: tuple(value) for name, value in plain.items() if isinstance(value, list)}
        self.outline = Outline(**{**plain, **lists, "cells": tuple(cells)})
        names = (_CHUNK_NAME.fullmatch(path.name) for path in (folder / _CHUNKS).glob("*.npz"))
        self._spans = sorted(Span(*map(int, name.groups())) for name in names if name)
        for before, span in zip([None, *self._spans], self._spans, strict=False):
            if span.cell >= len(cells) or (before and before.cell == span.cell and before.stop > span.start):
                raise ValueError(f"{self._path(span)} does not fit among the store's other chunks; remove it")

    @property
    def asked(self) -> int | None:
        """The replicates for each cell that the last writer set out to make, if it knew."""
        with contextlib.suppress(OSError, ValueError, LookupError, TypeError):
            return int(json.loads((self.folder / _REQUEST).read_bytes())["replicates"])
        return None

    @property
    def cautions(self) -> list[str]:
        """What to say if the store holds results that a later release corrected."""
        if not (found := self._corrections()):
            return []
        replicates = sum(span.stop - span.start for span in self._outdated)
        return [
            f"{replicates:,} stored replicates come from an earlier release, and their figures may be wrong: "
            f"{corrections.reasons(found)}. Run the study again in another folder."
        ]

    def spans(self) -> list[Span]:
        return self._spans.copy()

    def __contains__(self, span: Span) -> bool:
        return self._reaching(span) == span

    def aligned(self, span: Span, goal: int) -> Span:
        """The span with its end moved, so that it is a stored chunk, or lies inside one, or meets none."""
        stored = self._reaching(span)
        if stored is None:
            return span
        return span._replace(
            stop=min(stored.stop, goal) if stored.start <= span.start else min(stored.start, span.stop)
        )

    def require_room_for(self, span: Span) -> None:
        """Refuse replicates that could not be saved, or must not join those stored, before they are computed."""
        if self._read_only and not self._overlaps(span):
            raise ValueError(
                f"{self.folder} is read-only, and lacks replicate {span.start:,} of cell {span.cell}: "
                "ask for no more than it holds, or copy it to where it can be written"
            )
        if not self._overlaps(span) and span.cell not in self._confirmed:
            self._require_repeatable(span.cell)
            self._confirmed.add(span.cell)

    def add(self, chunk: Chunk) -> None:
        """Save a chunk, unless the store holds some of its replicates already."""
        if self._overlaps(chunk.span):
            return
        tally, stream = chunk.tally, io.BytesIO()
        arrays: dict[str, Any] = {
            "study": np.frombuffer(bytes.fromhex(self.manifest["digest"]), np.uint8),
            "release": np.frombuffer(identity.releases()["burrjax"].encode(), np.uint8),
            "span": np.array(chunk.span, np.int64),
            **{name: getattr(tally, name) for name in ("statuses", "estimates", "intervals")},
            "bin_ends": np.cumsum([len(histogram.bins) for histogram in tally.histograms], dtype=np.int64),
            "bins": np.concatenate([histogram.bins for histogram in tally.histograms]),
            "bin_counts": np.concatenate([histogram.counts for histogram in tally.histograms]),
        }
        if tally.errors:
            arrays["errors"] = np.frombuffer(json.dumps(tally.errors).encode(), np.uint8)
        if chunk.values is not None:
            arrays |= {"status": chunk.status, "values": chunk.values}
        np.savez(stream, allow_pickle=False, **arrays)
        _write(self._path(chunk.span), stream.getvalue())
        bisect.insort(self._spans, chunk.span)

    def read(self, span: Span, with_values: bool = False) -> Chunk:
        with self._opened(span) as file:
            bins, counts = (np.split(file[name], file["bin_ends"][:-1]) for name in ("bins", "bin_counts"))
            sums = file["statuses"], file["estimates"], file["intervals"]
            errors = json.loads(file["errors"].tobytes()) if "errors" in file else ()
            tally = Tally(*sums, tuple(map(Histogram, bins, counts)), tuple(Error(*each) for each in errors))
            kept = (file["status"], file["values"]) if with_values and "values" in file else ()
        return Chunk(span, tally, *kept)

    @contextlib.contextmanager
    def _opened(self, span: Span) -> Iterator[Any]:
        path = self._path(span)
        content = path.read_bytes()
        try:
            with np.load(io.BytesIO(content), allow_pickle=False) as file:
                if (fault := file.zip.testzip()) is not None:
                    raise ValueError(f"the checksum of {fault} is wrong")
                if file["study"].tobytes().hex() != self.manifest["digest"] or tuple(file["span"]) != span:
                    raise ValueError("it belongs to another study, or to other replicates")
                yield file
        except Exception as error:  # a damaged archive can fail in any way
            raise ValueError(
                f"the chunk {path} is damaged ({error}). Remove that file, and the study will compute it again."
            ) from error

    @functools.cached_property
    def _outdated(self) -> dict[Span, list[corrections.Correction]]:
        """The chunks that were made before a correction that touches this study, each with those corrections."""
        touching, found = corrections.touching(self.manifest), {}
        if self._design is not None:  # it shows that "auto" is as it was, or else the store is refused
            touching = [each for each in touching if each is not corrections.EARLIER_AUTO]
        for span in self._spans if touching else ():
            with self._opened(span) as file:
                release = file["release"].tobytes().decode() if "release" in file else None
            if later := [each for each in touching if corrections.predates(release, each)]:
                found[span] = later
        return found

    def _corrections(self) -> list[corrections.Correction]:
        return list(dict.fromkeys(each for later in self._outdated.values() for each in later))

    def _require_repeatable(self, cell: int) -> None:
        """Most studies that a correction may touch are sound, so one old chunk is computed again to tell."""
        assert self._design is not None
        if not (spans := [span for span in self._outdated if span.cell == cell]):
            return
        old, new = _stored_and_anew(self, self._design, spans)
        if not (
            _agree(old.estimates, new.estimates, _COMPARED_ESTIMATES, self._design)
            and _agree(old.intervals, new.intervals, _COMPARED_INTERVALS, self._design)
        ):
            raise _not_extended(self.folder, self._corrections(), f"cell {cell} now gives other figures")

    def _overlaps(self, span: Span) -> bool:
        stored = self._reaching(span)
        return stored is not None and stored.start < span.stop

    def _reaching(self, span: Span) -> Span | None:
        """The cell's first stored chunk that ends after `span` starts."""
        at = bisect.bisect_right(self._spans, (span.cell, span.start), key=lambda s: (s.cell, s.stop))
        return self._spans[at] if at < len(self._spans) and self._spans[at].cell == span.cell else None

    def _path(self, span: Span) -> Path:
        return self.folder / _CHUNKS / f"{span.cell:04d}-{span.start:012d}-{span.stop:012d}.npz"


def draws_counts(folder: Path | None) -> bool:
    """False for a store that was begun by drawing every unit, since it must go on in the same way."""
    if folder is None or not (folder / _MANIFEST).is_file():
        return True
    return identity.DRAWS_COUNTS in _read_manifest(folder)["design"]


@contextlib.contextmanager
def writing(folder: Path, design: Design, replicates: int | None) -> Iterator[Store]:
    """The store for this design, made if need be, and locked; or only read, if its folder cannot be written."""
    import filelock

    if folder.exists() and not folder.is_dir():
        raise ValueError(f"store must be a folder, but {folder} is a file")
    manifest, lock = _manifest(design), None
    try:
        (folder / _CHUNKS).mkdir(parents=True, exist_ok=True)
        if not os.access(folder, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), str(folder))
        lock = _locked(folder)
    except filelock.Timeout as error:
        # Where the file system has no locks, the file itself is the lock, and outlives a job that was killed.
        raise ValueError(
            f"another study is writing to {folder}: wait for it, or choose another folder. If that study has died, "
            f"as a job on another host may, remove {error.lock_file} and run this one again."
        ) from None
    except OSError as error:
        if error.errno not in _NOT_WRITABLE or not (folder / _MANIFEST).exists():
            raise
    if lock is None:
        yield _require_same(Store(folder, design, read_only=True), manifest, design)
        return
    try:
        if not (folder / _MANIFEST).exists():
            if any((folder / _CHUNKS).glob("*.npz")):
                raise ValueError(f"{folder} has chunks but no {_MANIFEST}, so nothing says what they are")
            _write(folder / _MANIFEST, json.dumps(manifest, indent=1, allow_nan=False).encode())
        store = _require_same(Store(folder, design), manifest, design)
        for leftover in (folder / _CHUNKS).glob(f"*.npz{_PARTIAL}"):
            leftover.unlink()
        if replicates != store.asked:
            _write(folder / _REQUEST, json.dumps({"replicates": replicates}).encode())
        yield store
    finally:
        lock.release()


def _locked(folder: Path) -> Any:
    import filelock

    try:
        lock: Any = filelock.FileLock(folder / _LOCK)
        lock.acquire(blocking=False)
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
        # Under another name, since the failed attempt may have left its file, which would read as held.
        lock = filelock.SoftFileLock(folder / _MARKER)
        lock.acquire(blocking=False)
    return lock


def _manifest(design: Design) -> dict[str, Any]:
    manifest = {
        "format": FORMAT,
        "version": VERSION,
        "releases": identity.releases(),
        "design": identity.settings(design),
        "functions": probes.records(design),
        "outline": chosen(design.outline, dataclasses.asdict(design.outline)),
    }
    return {**manifest, "digest": _digest(manifest)}


def _digest(manifest: dict[str, Any]) -> str:
    content = {key: value for key, value in manifest.items() if key != "digest"}
    return hashlib.sha256(json.dumps(content, sort_keys=True, separators=(",", ":")).encode()).hexdigest()


def _read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / _MANIFEST
    if not path.is_file():
        raise ValueError(f"store must be the folder of a study, but there is no {path}")
    try:
        manifest = json.loads(path.read_bytes())
    except ValueError as error:
        raise ValueError(f"{path} is damaged: {error}") from None
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise ValueError(f"{path} is not the description of a burrjax study; choose another folder")
    if manifest.get("version") != VERSION:
        raise ValueError(
            f"{path} has version {manifest.get('version')}, but this burrjax reads {VERSION}: upgrade it"
        )
    if manifest.get("digest") != _digest(manifest):
        raise ValueError(f"{path} is damaged: it no longer matches its digest")
    return manifest


def _require_same(store: Store, given: dict[str, Any], design: Design) -> Store:
    """The store, if its manifest describes the same study as `given`, which is that of `design`."""
    stored, calibrated = store.manifest, {identity.AUTO_CALIBRATES: True}
    if stored["design"] != given["design"] and stored["design"] | calibrated == given["design"] | calibrated:
        if identity.AUTO_CALIBRATES in given["design"]:
            raise _not_extended(store.folder, [corrections.EARLIER_AUTO], "this design is calibrated now")
        raise _not_extended(store.folder, [corrections.EARLIER_RSTAR], "this design is no longer calibrated")
    fault = identity.difference(stored["design"], given["design"]) or probes.difference(
        stored["functions"], given["functions"], stored["releases"] == given["releases"]
    )
    if fault := fault or _changed_where_unrecorded(store, design):
        remedy = "Give the stored parameters, to the last digit, or choose" if ".params." in fault else "Choose"
        text = f"{store.folder} holds a different design: {fault}. {remedy} another folder."
        # A correction can itself change what a function gives.
        raise ValueError(printable(" ".join([text, *(store.cautions if fault.startswith("the function") else ())])))
    return store


def _not_extended(folder: Path, found: list[corrections.Correction], evidence: str) -> ValueError:
    return ValueError(
        f"{folder} holds results that a later release corrected, and is not extended, since {evidence}: "
        f"{corrections.reasons(found)}. Run the study in another folder; open_study still reads this one."
    )


def _stored_and_anew(store: Store, design: Design, spans: list[Span]) -> tuple[Tally, Tally]:
    """The tally of the shortest of these chunks, as it is stored and as it is computed now."""
    span = min(spans, key=lambda span: span.stop - span.start)
    return store.read(span).tally, compute(design, span, False, study_devices()[0]).tally


def _agree(old: np.ndarray, new: np.ndarray, columns: list[int], design: Design) -> bool:
    return np.allclose(old[:, columns], new[:, columns], rtol=_SAME_SUMS[design.dtype], atol=0, equal_nan=True)


def _changed_where_unrecorded(store: Store, design: Design) -> str | None:
    """Some builds recorded an estimator in its first cell alone. In the others, a chunk is computed again."""
    for name, use in probes.uses(design).items():
        estimators = design.cells[use.cell].recipe.estimators
        spans = [span for span in store.spans() if span.cell == use.cell]
        if name in store.manifest["functions"] or use.snapshot not in estimators or not spans:
            continue
        tallies = _stored_and_anew(store, design, spans)
        old, new = (np.split(tally.estimates, len(estimators))[estimators.index(use.snapshot)] for tally in tallies)
        if not _agree(old, new, _COMPARED_ESTIMATES, design):
            return f"the function of {name} has changed"
    return None


def _write(path: Path, content: bytes) -> None:
    """The file appears whole or not at all."""
    partial = path.with_name(path.name + _PARTIAL)
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        advice = "what is finished is safe, and the same study will resume from it"
        raise OSError(error.errno, f"cannot write {path} ({error.strerror}); {advice}") from error
    finally:
        partial.unlink(missing_ok=True)
