"""Keep all cores busy: with threads while they can, and with helper processes where they can't.

Whether a run holds the GIL is seen from the processor time that its threads get. It starts on two,
and their number doubles while they are kept busy. If cores stay idle and enough work is left,
helpers start, and each takes a thread's place once it is ready. So nothing waits for a helper.

The clock decides only where a block is computed, which changes no bit of it. A block that a helper
fails to return, for whatever reason, is computed here.
"""

import contextlib
import sys
import threading
import time
import traceback
from collections.abc import Callable, Mapping

from fracx._contracts import registry
from fracx._contracts.experiment import Experiment
from fracx._grid.grid import Region
from fracx._run import limits
from fracx._run.helper import Helper
from fracx._run.worker import pack
from fracx._store.schema import Arrays, Group
from fracx._version import DISTRIBUTION

# Seconds between two readings of the clocks: several ticks of the coarsest, which is Windows'.
TICK = 0.1

# Threads that each get this share of a core are doubled. Two that hold the GIL get about a half.
_BUSY = 0.7

# Threads that use this share of all cores leave too little for helpers to gain.
_ENOUGH = 0.85

# Seconds for which threads are watched before they are judged. A model's first members are slow,
# since they do the algebra that the others share.
_TRIAL = 1.0

# About the seconds that a helper takes to import fracx and load its kernels.
_START = 2.0

# The memory that must be free for each helper: twice what one takes with all of fracx loaded.
_HELPER_BYTES = 600_000_000

# After this many helpers have failed, the next would too.
_MOST_FAILURES = 2

# Time in these packages is spent once, on importing and compiling, and foretells nothing.
_ONCE = ("importlib", "numba", "llvmlite")


def can_move(experiment: Experiment) -> bool:
    """Say whether a run may hold the GIL, and would do just the same in another process.

    That is known only of built-in plugins and compiled models. Other code may read or change
    anything in this process. The built-in solvers alone hold no GIL.
    """
    chosen: list[tuple[str, object]]
    chosen = [("derivative", experiment.derivative), ("solver", experiment.solver)]
    chosen += [("analysis", analysis) for analysis in experiment.analyses]
    return (
        bool(experiment.analyses and sys.executable)
        and not getattr(sys, "frozen", False)
        and not experiment._compiled.interpreted
        and all(_is_built_in(kind, plugin) for kind, plugin in chosen if plugin)
    )


def _is_built_in(kind: str, plugin: object) -> bool:
    return registry.Entry(type(plugin), DISTRIBUTION) in registry.installed(kind).values()


def _is_warming_up(threads: set[int]) -> bool:
    return any(
        frame.f_globals.get("__name__", "").startswith(_ONCE)
        for thread, top in sys._current_frames().items()
        if thread in threads
        for frame, _ in traceback.walk_stack(top)
    )


class Cores:
    """Gives each block to a helper or to `here`. One thread calls `review` every `TICK`."""

    def __init__(
        self,
        experiment: Experiment,
        groups: Mapping[str, Group],
        here: Callable[[Region], dict[str, Arrays]],
        workers: int,
        blocks: int,
    ) -> None:
        self._experiment, self._groups, self._here = experiment, groups, here
        self._workers, self._unstarted = workers, blocks
        self._changed = threading.Condition()
        self._closed = False
        self._threads = 2
        self._computing: set[int] = set()
        self._helpers: list[Helper] = []
        self._ready: list[Helper] = []
        self._idle: list[Helper] = []
        self._failures = 0
        self._started_here, self._work_here = 0, 0.0
        self._clocks = time.monotonic(), time.process_time()
        self._trial_wall = self._trial_work = 0.0

    def compute(self, region: Region) -> dict[str, Arrays]:
        """Return a block, computed as soon as there is a place for it."""
        while helper := self._take_place():
            try:
                data = helper.compute(region)
            except Exception:
                with self._changed:
                    self._unstarted += 1
                self._drop(helper)
                continue
            with self._changed:
                self._idle.append(helper)
                self._changed.notify_all()
            return data
        try:
            return self._here(region)
        finally:
            with self._changed:
                self._computing.remove(threading.get_ident())
                self._changed.notify_all()

    def _take_place(self) -> Helper | None:
        """Wait for an idle helper, or else for the turn to compute here."""

        def has_room() -> bool:
            return len(self._computing) < min(self._threads, self._workers - len(self._ready))

        with self._changed:
            self._changed.wait_for(lambda: self._closed or self._idle or has_room())
            if self._closed:
                raise KeyboardInterrupt
            self._unstarted -= 1
            if self._idle:
                return self._idle.pop()
            self._computing.add(threading.get_ident())
            self._started_here += 1
            return None

    def review(self) -> None:
        """Add threads or helpers, as the time since the last review calls for."""
        clocks = time.monotonic(), time.process_time()
        wall, work = (now - then for now, then in zip(clocks, self._clocks, strict=True))
        if wall < TICK:
            return
        self._clocks = clocks
        if _is_warming_up(self._computing):
            return
        self._work_here += work
        if self._threads < self._workers and work >= _BUSY * self._threads * wall:
            self._trial_wall = self._trial_work = 0.0
            with self._changed:
                self._threads *= 2
                self._changed.notify_all()
            return
        self._trial_wall += wall
        self._trial_work += work
        for _ in range(self._helpers_lacking()):
            self._start_helper()

    def _work_left(self) -> float:
        """Return the seconds of the blocks not yet started: too few, while the first still run."""
        return self._unstarted * self._work_here / max(self._started_here, 1)

    def _helpers_lacking(self) -> int:
        used = self._trial_work / self._trial_wall / self._workers
        if self._trial_wall < _TRIAL or used >= _ENOUGH or self._failures >= _MOST_FAILURES:
            return 0
        # A thread that computes here slows the storing of blocks, which many helpers would wait
        # for. With one helper it is better to save the start of a second.
        places = self._workers if self._workers > 2 else 1
        paid_for = int(self._work_left() * (1 - used) / _START)
        wanted = min(places, self._unstarted, paid_for)
        if wanted <= len(self._helpers):
            return 0
        # Helpers that are starting have yet to take their memory.
        room = len(self._ready) + limits.free_memory() // _HELPER_BYTES
        return min(wanted, room) - len(self._helpers)

    def _start_helper(self) -> None:
        try:
            package = pack(self._experiment, self._groups, by_name=False)
            helper = Helper()
        except Exception:
            self._failures += 1
            return
        self._helpers.append(helper)
        threading.Thread(target=self._admit, args=(helper, package), name="fracx-start").start()

    def _admit(self, helper: Helper, package: bytes) -> None:
        try:
            helper.load(package)
        except Exception:
            self._drop(helper)
            return
        with self._changed:
            # Its first block is slow, and the end of the run must not wait for that.
            if self._work_left() >= _START:
                self._ready.append(helper)
                self._idle.append(helper)
                self._changed.notify_all()

    def _drop(self, helper: Helper) -> None:
        helper.end()
        with self._changed:
            self._failures += 1
            for listed in (self._helpers, self._ready):
                with contextlib.suppress(ValueError):
                    listed.remove(helper)
            self._changed.notify_all()

    def close(self) -> None:
        with self._changed:
            self._closed, helpers = True, list(self._helpers)
            self._changed.notify_all()
        for helper in helpers:
            helper.end()
