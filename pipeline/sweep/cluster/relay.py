"""The relay: a process that is connected to Ray on the coordinator's behalf, and passes on its orders to the actors.

Ray ends a connected process when the cluster fails, and the coordinator must survive that. If the caller's own process
is already connected to Ray, the relay is a thread of that process instead.
"""

import asyncio
import os
import pickle
import time
import traceback
from collections.abc import Callable
from contextlib import suppress

from marue.model.errors import InputError
from marue.pipeline.common.errors import RunError, gist
from marue.pipeline.sweep.cluster import messages, starting
from marue.pipeline.sweep.cluster.channel import Channel
from marue.pipeline.sweep.tuning import TUNING


class Relay:
    """Starts or joins Ray, and then carries out the coordinator's orders. `send` takes reports to the coordinator."""

    def __init__(self, send: Callable[[messages.Report], None]) -> None:
        self._send, self._loop = send, asyncio.new_event_loop()
        self._orders: asyncio.Queue[messages.Order | None] = asyncio.Queue()

    def receive(self, order: messages.Order | None) -> None:
        """Queue an order, from any thread. The order None ends `run`."""
        with suppress(RuntimeError):  # the loop is closed because `run` has failed, which it has reported
            self._loop.call_soon_threadsafe(self._orders.put_nowait, order)

    def run(self, request: messages.Connect) -> None:
        try:
            self._connect(request)
            from marue.pipeline.sweep.cluster.actors import Actors

            self._loop.run_until_complete(Actors(request, self._send).run(self._orders))
        except Exception as error:  # noqa: BLE001 - the coordinator raises it
            self._send(_failure(error))
        finally:
            self._loop.close()

    def _connect(self, request: messages.Connect) -> None:
        target = request.target
        if target.kind == "existing":
            starting.join(target)
        elif target.is_own:
            ip, cpus = (target.address, 0) if target.kind == "slurm" else (None, request.settings.workers)
            try:
                starting.start_head(ip, cpus)
            except Exception as error:  # Ray raises errors of many types, including plain Exception
                raise RunError(f"Ray cannot start: {gist(error)}") from error
        node = starting.import_ray(loopback=False)._private.worker.global_worker.node
        self._send(messages.Connected(node.gcs_address))


def _failure(error: Exception) -> messages.Failed:
    while isinstance(error, ExceptionGroup):
        error = error.exceptions[0]
    if isinstance(error, InputError | RunError):
        return messages.Failed(str(error), isinstance(error, InputError))
    if isinstance(error, OSError | MemoryError) or type(error).__module__.startswith("ray."):
        return messages.Failed(f"Ray failed: {gist(error)}")
    return messages.Failed(f"A bug in marue's use of Ray:\n{''.join(traceback.format_exception(error))}")


def _main() -> None:
    command = os.fdopen(os.dup(1), "wb")
    orders = os.fdopen(os.dup(0), "rb")
    os.dup2(2, 1)  # what Ray prints must not mix with the messages
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    request: messages.Connect = pickle.load(orders)
    relay = Relay(lambda report: channel.send(report))
    channel = Channel(orders, command, relay.receive)
    relay.run(request)
    channel.close()
    # Wait for the coordinator to kill this process and its children, which it can find only while this process lives.
    time.sleep(TUNING.answer_seconds)
    os._exit(1)


if __name__ == "__main__":
    _main()
