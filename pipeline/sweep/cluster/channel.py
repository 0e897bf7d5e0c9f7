"""Sends messages between two processes over a pair of pipes. Neither process ever waits for the other."""

import pickle
import queue
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any


class Channel:
    """One end of the pipes.

    `receive` is called on another thread with each message, and with None once the other process has ended.
    """

    def __init__(self, incoming: IO[bytes], outgoing: IO[bytes], receive: Callable[[Any], None]) -> None:
        self._unsent: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._writer = threading.Thread(target=self._write, args=(outgoing,), daemon=True)
        self._writer.start()
        threading.Thread(target=self._read, args=(incoming, receive), daemon=True).start()

    def send(self, message: object) -> None:
        self._unsent.put(message)

    def close(self) -> None:
        """Wait until every message has been sent, or the other process has ended."""
        self._unsent.put(None)
        self._writer.join()

    def _write(self, outgoing: IO[bytes]) -> None:
        with suppress(OSError), outgoing:  # the other process has ended, which `_read` reports
            while True:
                # All waiting messages go in one write, as each write must wait its turn among a busy process's threads.
                messages = [self._unsent.get(), *(self._unsent.get() for _ in range(self._unsent.qsize()))]
                outgoing.write(b"".join(pickle.dumps(message) for message in messages if message is not None))
                outgoing.flush()
                if messages[-1] is None:
                    return

    def _read(self, incoming: IO[bytes], receive: Callable[[Any], None]) -> None:
        try:
            with suppress(OSError, EOFError, pickle.UnpicklingError), incoming:
                while True:
                    receive(pickle.load(incoming))
        finally:
            receive(None)
