"""Runs a numerical method that expects to call a function, so that it can be paused at each call.

SciPy's and COBYQA's methods call a function and wait for its value. A seek may answer its question for several
scenarios, with one such method for each. It pauses every method at that call, solves all their trials together, and
then lets each method go on.
"""

import queue
import threading
from collections.abc import Callable
from typing import Generic, TypeVar

Request = TypeVar("Request")
Reply = TypeVar("Reply")
Returned = TypeVar("Returned")


class _Abandoned(BaseException):
    """Raised inside a paused method to end its thread, when the caller no longer needs it."""


class Coroutine(Generic[Request, Reply, Returned]):
    """Runs `method` on a thread of its own, but only while the caller waits, so that nothing depends on timing.

    `method` is given a function that takes a request and returns a reply. While the method is paused in that function,
    `request` holds its argument. Once the method has ended, `request` is None and `returned` holds its result.
    """

    returned: Returned

    def __init__(self, method: Callable[[Callable[[Request], Reply]], Returned]) -> None:
        self.request: Request | None = None
        self._replies: queue.SimpleQueue[Reply | _Abandoned] = queue.SimpleQueue()
        self._paused: queue.SimpleQueue[BaseException | None] = queue.SimpleQueue()
        threading.Thread(target=self._run, args=(method,), daemon=True).start()
        self._wait()

    def send_reply(self, reply: Reply) -> None:
        """Answer the request, and wait until the method makes another or ends. The method's errors are raised here."""
        self.request = None
        self._replies.put(reply)
        self._wait()

    def close(self) -> None:
        self._replies.put(_Abandoned())

    def _wait(self) -> None:
        if error := self._paused.get():
            raise error

    def _run(self, method: Callable[[Callable[[Request], Reply]], Returned]) -> None:
        try:
            self.returned = method(self._ask)
        except BaseException as error:  # noqa: BLE001 - `_wait` raises it in the caller's thread
            self._paused.put(error)
        else:
            self._paused.put(None)

    def _ask(self, request: Request) -> Reply:
        self.request = request
        self._paused.put(None)
        if isinstance(reply := self._replies.get(), _Abandoned):
            raise reply
        return reply
