"""Every number that steers a sweep and is no setting, with its reason."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # Cross-seeding
    least_gain: float = 5e-5  # a profit that is higher by less than this fraction is not worth another solve
    new_flow: float = 0.005  # with less of its flow in service on new routes, a solution has nothing to pass back

    # Actors
    poll_seconds: float = 0.2  # the longest wait for an actor, so that time limits and the display are kept up
    report_seconds: float = 0.5  # between an actor's routine updates, so that its log travels in batches
    failed_starts: int = 3  # for each actor, before the fault is taken to be the cluster's
    stack_bytes: int = 256 * 2**20  # a thread's default is far less than a main thread's on some systems
    answer_seconds: float = 120  # for a node of someone else's cluster to say which marue it has


TUNING = Tuning()
