"""When each ping leaves: on a steady clock, or at a time of its own."""

from dataclasses import dataclass

import numpy as np

from uwflow.arrays import Floats
from uwflow.peel.geometry.planes import norm
from uwflow.peel.responses import Responses


@dataclass(frozen=True)
class Clock:
    """Ping number n leaves at `first + n · period`, in metres. A free clock adds each ping's `own` time."""

    first: float
    period: float
    own: Floats | None = None

    @classmethod
    def free(cls, times: Floats) -> "Clock":
        return cls(0.0, 0.0, times)

    @property
    def is_free(self) -> bool:
        return self.own is not None

    def times(self, responses: Responses) -> Floats:
        return self.first + responses.numbers * self.period + (0 if self.own is None else self.own)

    def into_windows(self, responses: Responses) -> Floats:
        """Where each ping leaves, counted from the start of its window."""
        return self.times(responses) - responses.starts

    def lateness(self, responses: Responses, emitters: Floats, receivers: Floats) -> Floats:
        """How long after the direct path is due each first arrival comes, by (ping, channel)."""
        due = self.into_windows(responses)[:, None] + norm(emitters[:, None] - receivers)
        return np.asarray(responses.first_arrivals[0] - due)
