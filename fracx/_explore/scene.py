"""Compute what one set of values shows, away from the page, and give it up when they change."""

import threading
from collections.abc import Callable, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any, NamedTuple

import numpy as np

from fracx._contracts import getters, registry
from fracx._contracts.member import Member
from fracx._errors import InputError
from fracx._explore.frame import Frame, Known, Look, frame_of
from fracx._explore.subject import Subject

# A frame waits this many seconds for the solution, and then this many more for the equilibria. So
# a usual model is drawn whole, and a slow one says within a moment what it is working on.
_SOLVE_PATIENCE, _SEARCH_PATIENCE = 0.3, 0.04
# Work that has been given up may take a while to notice. One such solve holds up no other.
_SOLVES_AT_ONCE, _SEARCHES_AT_ONCE = 2, 1


class Wish(NamedTuple):
    values: Mapping[str, float]
    look: Look


def _attempt(work: Callable[[], Any]) -> Any:
    """Return the result, or a sentence on why there is none. A user's code may raise anything."""
    try:
        return work()
    except InputError as error:
        return str(error)
    except BaseException as error:
        return f"{type(error).__name__}: {error}"


def _begin(work: Callable[[], Any], turn: threading.Semaphore) -> Future[Any]:
    """Do work on a thread that, unlike those of a pool, does not hold up the end of the program."""
    future: Future[Any] = Future()

    def run() -> None:
        with turn:
            if future.set_running_or_notify_cancel():
                future.set_result(_attempt(work))

    threading.Thread(target=run, daemon=True).start()
    return future


class Scene:
    """The solve and the search for equilibria at one set of values."""

    def __init__(
        self, subject: Subject, values: Mapping[str, float], turns: list[threading.Semaphore]
    ) -> None:
        self.values = values
        self.work: list[Future[Any]] = []
        self._cancel = np.zeros(2, np.int64)
        self._member: Member | str = _attempt(
            lambda: subject.experiment(values)._members([()], self._cancel)[0]
        )
        if isinstance(member := self._member, Member):
            # Unprepared, the analysis starts from this member alone, as the command's does.
            tasks = (
                lambda: member.solution,
                lambda: member.result(getters.get_analysis(registry.DEFAULT_ANALYSIS)),
            )
            self.work = [_begin(*pair) for pair in zip(tasks, turns, strict=True)]
            for future, seconds in zip(self.work, (_SOLVE_PATIENCE, _SEARCH_PATIENCE), strict=True):
                wait([future], seconds)

    def known(self) -> Known | str:
        """Return what has been computed so far, or why nothing can be."""
        if isinstance(self._member, str):
            return self._member
        return Known(self._member, *(f.result() if f.done() else None for f in self.work))

    def give_up(self) -> None:
        self._cancel[0] = 1
        for future in self.work:
            future.cancel()


class Follower:
    """A thread that turns a page's latest wish into frames. Earlier wishes are dropped."""

    def __init__(self, subject: Subject, deliver: Callable[[Frame], None]) -> None:
        self._subject, self._deliver = subject, deliver
        self._lock = threading.Lock()
        self._wish: Wish | None = None
        self._news: Future[None] = Future()
        self._thread = threading.Thread(target=self._follow, daemon=True)
        self._thread.start()

    def ask(self, wish: Wish | None) -> None:
        """Ask for a view, and return at once. None ends the thread."""
        with self._lock:
            self._wish = wish
            if not self._news.done():
                self._news.set_result(None)

    def _next(self) -> Wish | None:
        with self._lock:
            if self._news.done():
                self._news = Future()
            return self._wish

    def _follow(self) -> None:
        turns = [threading.Semaphore(_SOLVES_AT_ONCE), threading.Semaphore(_SEARCHES_AT_ONCE)]
        scene, last = None, Frame()
        self._news.result()
        while wish := self._next():
            if scene is None or scene.values != wish.values:
                if scene:
                    scene.give_up()
                scene = Scene(self._subject, wish.values, turns)
            unfinished = [future for future in scene.work if not future.done()]
            last = self._frame(scene.known(), wish, last)
            self._deliver(last)
            wait([self._news, *unfinished], return_when=FIRST_COMPLETED)
        if scene:
            scene.give_up()

    def _frame(self, known: Known | str, wish: Wish, last: Frame) -> Frame:
        made = (
            known if isinstance(known, str) else _attempt(lambda: frame_of(known, wish.look, last))
        )
        frame = Frame(message=made, trouble=True) if isinstance(made, str) else made
        return frame._replace(command=self._subject.command(wish.values))
