"""Taking observations back out of a pipeline.

Revised bars, wrong prints, frozen feeds and previews all come down to this. A checkpoint of the
pipeline's small arrays is renewed every few bars, and the observations since then are kept. To
rewind is to restore the checkpoint and run again those that stand, which gives the very bits that
they alone would have given.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from estimators.base.packing import Packed, Packer
from estimators.base.ring import RingMark
from estimators.base.stateful import Snapshot
from streamer.core.clean.observations import CLEAN_BAR
from streamer.core.clean.undo import Amendment
from streamer.core.problems import Reporter
from streamer.core.records import Records
from streamer.core.symbol.pipeline import Pipeline
from streamer.core.symbol.refits import Refits

# A checkpoint costs a few bars' work. So does running this many again.
_BARS_A_CHECKPOINT = 48
_SIZE = CLEAN_BAR.itemsize


class Rewinder:
    """It serves while the pipeline's interval and settings stay the same."""

    def __init__(self, pipeline: Pipeline, refits: Refits, reporter: Reporter) -> None:
        self._pipeline = pipeline
        self._refits = refits
        self._reporter = reporter
        self._checkpoint: Packed | None = None
        self._marks: list[RingMark] = []
        self._since = bytearray()  # CLEAN_BAR records
        self._set_aside = b""  # those that the newest bar has revoked
        self._reserved = self._renew_at = 0  # in bytes of records

    @cached_property
    def _packer(self) -> Packer:
        return self._pipeline.packer()

    def record(self, bars: bytearray, revocable: int) -> None:
        """Call before ``bars`` run. The last ``revocable`` bars, these included, may go back."""
        since = self._since
        if len(since) >= self._renew_at and (revocable * _SIZE <= len(bars) or not self._marks):
            self._renew()
        since += bars
        if len(since) > self._reserved:
            self._reserve(len(since))

    def amend(self, amendment: Amendment) -> tuple[bytes, Records]:
        """Return the observations that were dropped, and those that were reinstated."""
        drop, set_aside, reinstate, revoked = (count * _SIZE for count in amendment)
        removed, reinstated = self._take_back(drop + set_aside), self._set_aside[:reinstate]
        self._run(reinstated)
        self._set_aside = (removed[:set_aside] + self._set_aside)[:revoked]
        return removed[set_aside:], np.frombuffer(reinstated, CLEAN_BAR)

    def insert(self, change: Callable[[], int], revocable: int) -> int:
        """Make a change that is never taken back, ahead of the bars that still may be."""
        removed = self._take_back(revocable * _SIZE)
        result = change()
        self._renew()
        self._run(removed)
        return result

    def _take_back(self, size: int) -> bytes:
        cut = max(len(self._since) - size, 0)
        standing, removed = bytes(self._since[:cut]), bytes(self._since[cut:])
        if self._checkpoint and removed:
            returns = np.isfinite(np.frombuffer(removed, CLEAN_BAR)["row"]["ret"]).sum()
            self._refits.forget_after(self._pipeline.ensemble.returns - int(returns))
            for mark in self._marks:
                mark.rewind()
            self._pipeline.rewind(self._packer, self._checkpoint)
            self._since.clear()
            self._run(standing)
            self._renew_at = _SIZE  # a bar that has changed once is likely to change again
        return removed

    def _run(self, records: bytes) -> None:
        if not records:
            return
        pipeline, bars = self._pipeline, np.frombuffer(records, CLEAN_BAR)
        self._since += records
        if len(self._since) > self._reserved:
            self._reserve(len(self._since))
        ends = [*np.flatnonzero(np.isnan(bars["row"]["ret"])).tolist(), len(bars)]
        done = 0
        while done < len(bars):
            if pipeline.ensemble.refit_due:
                self._refits.adopt(self._reporter.counters)
            with_returns = next(end for end in ends if end >= done) - done
            size = min(with_returns or 1, pipeline.ensemble.bars_until_refit)
            work = pipeline.workspace(size)
            work.arrays.clean_bytes[:] = records[done * _SIZE : (done + size) * _SIZE]
            pipeline.run(work, has_returns=bool(with_returns))
            done += size

    def _renew(self) -> None:
        self._checkpoint = self._packer.pack()
        self._marks = [RingMark(ring) for ring in self._pipeline.rings()]
        self._since.clear()
        self._reserved, self._renew_at = 0, _BARS_A_CHECKPOINT * _SIZE

    def _reserve(self, size: int) -> None:
        self._reserved = max(size, self._reserved + _BARS_A_CHECKPOINT * _SIZE)
        for mark in self._marks:
            mark.reserve(self._reserved // _SIZE)

    def snapshot(self) -> Snapshot:
        """Its size seldom changes, so that a store which skips unchanged pages writes little."""
        checkpoint = self._checkpoint
        return {
            "marks": [mark.snapshot() for mark in self._marks],
            "since": np.frombuffer(self._since.ljust(self._reserved, b"\0"), CLEAN_BAR),
            "bars_since": len(self._since) // _SIZE,
            "set_aside": np.frombuffer(self._set_aside, CLEAN_BAR),
            "checkpoint": checkpoint and self._packer.difference(checkpoint),
        }

    def restore(self, snapshot: Snapshot) -> None:
        """Call once the pipeline is restored."""
        if snapshot["checkpoint"]:
            self._checkpoint = self._packer.patched(snapshot["checkpoint"])
            self._marks = [RingMark(ring) for ring in self._pipeline.rings()]
            for mark, stored in zip(self._marks, snapshot["marks"], strict=True):
                mark.restore(stored)
            self._renew_at = _BARS_A_CHECKPOINT * _SIZE
        self._since[:] = snapshot["since"][: snapshot["bars_since"]].tobytes()
        self._reserved, self._set_aside = snapshot["since"].nbytes, snapshot["set_aside"].tobytes()
