"""A section of track as a SimPy resource."""

import math
from collections import deque

import simpy

from calibration.timetable.railway import Section


class Track:
    """First come, first served. A berth is handed on with the time at which it will be clear.

    Unlike `simpy.Resource`, it schedules no event when a berth is free, which is nearly always.
    """

    __slots__ = ("busy_s", "first_s", "free", "last_s", "queue", "section", "trains", "waited_s")

    def __init__(self, section: Section) -> None:
        self.section = section
        self.free = deque([-math.inf] * section.trains)
        self.queue: deque[simpy.Event] = deque()
        self.trains = 0
        self.busy_s = self.waited_s = 0.0
        self.first_s, self.last_s = math.inf, -math.inf

    def request(self, env: simpy.Environment) -> simpy.Event:
        """For a train that found no free berth. The event's value is when its berth is clear."""
        self.queue.append(env.event())
        return self.queue[-1]

    def release(self, taken_s: float, clear_s: float) -> None:
        self.trains += 1
        self.busy_s += clear_s - taken_s
        if taken_s < self.first_s:
            self.first_s = taken_s
        self.last_s = clear_s
        if self.queue:
            self.queue.popleft().succeed(clear_s)
        else:
            self.free.append(clear_s)
