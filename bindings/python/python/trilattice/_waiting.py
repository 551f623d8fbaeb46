"""Ctrl-C during a native call that cannot be cut into pieces."""

import threading
from collections.abc import Callable
from typing import Any, Generic, TypeVar

import numpy as np

_R = TypeVar("_R")

LONG = 1 << 26
"""Up to this many values compared or bytes hashed, a call ends soon enough by itself."""

_POLL_SECONDS, _GRACE_SECONDS = 0.05, 0.15
_ROOM_FOR_A_THREAD = 1 << 25


def interruptibly(work: int, call: Callable[..., _R], *arguments: Any) -> _R:
    """`call(*arguments)`, on another thread if `work` is long and this is the thread that hears signals.

    After an interrupt the call runs on to its end, and its result is dropped. So it must change nothing.
    """
    side = _started(call, arguments) if work >= LONG and threading.current_thread() is threading.main_thread() else None
    return call(*arguments) if side is None else side.result()


def _started(call: Callable[..., _R], arguments: tuple[Any, ...]) -> "_SideThread[_R] | None":
    try:
        # A thread that starts with no memory to spare can abort the process.
        np.empty(_ROOM_FOR_A_THREAD, np.uint8)
        side = _SideThread(call, arguments)
        side.start()
    except (MemoryError, RuntimeError):
        return None
    return side


class _SideThread(threading.Thread, Generic[_R]):
    def __init__(self, call: Callable[..., _R], arguments: tuple[Any, ...]) -> None:
        super().__init__(name="trilattice", daemon=True)
        self._call, self._arguments, self._done = call, arguments, threading.Event()
        self._errors: list[BaseException] = []

    def run(self) -> None:
        try:
            self._result = self._call(*self._arguments)
        except BaseException as error:
            self._errors.append(error)
        finally:
            self._arguments = ()
            self._done.set()

    def result(self) -> _R:
        try:
            # A signal that another thread took wakes nobody, hence the steps.
            while not self._done.wait(_POLL_SECONDS):
                pass
        except BaseException:
            # A call that is nearly done gets the time to let go of its arguments.
            self._done.wait(_GRACE_SECONDS)
            raise
        if self._errors:
            raise self._errors.pop()
        return self._result
