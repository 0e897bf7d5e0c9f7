"""Lets a library's method, which calls a function and waits for its value, take turns with the driver."""

import queue
import threading
from collections.abc import Callable
from typing import Generic, TypeVar

Request = TypeVar("Request")
Reply = TypeVar("Reply")
Returned = TypeVar("Returned")


class _Abandoned(BaseException):
    """Unwinds a method whose driver has ended."""


class Coroutine(Generic[Request, Reply, Returned]):
    """Runs `method` on a thread of its own, but only while the caller waits. So nothing depends on timing.

    `method` is given a function with which it asks. It has ended when `asked` is None, and then `found` is its result.
    """

    returned: Returned

    def __init__(self, method: Callable[[Callable[[Request], Reply]], Returned]) -> None:
        self.request: Request | None = None
        self._replies: queue.SimpleQueue[Reply | _Abandoned] = queue.SimpleQueue()
        self._paused: queue.SimpleQueue[BaseException | None] = queue.SimpleQueue()
        threading.Thread(target=self._run, args=(method,), daemon=True).start()
        self._wait()

    def send_reply(self, reply: Reply) -> None:
        """Answer what was asked, and wait until the method asks again or ends. Its errors are raised here."""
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
