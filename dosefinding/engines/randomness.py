"""Common random numbers: each trial's patients are the same under every design."""

import enum
import hashlib
import zlib

import attrs
import numpy as np

from dosefinding.core.numerics.arrays import Array
from dosefinding.core.planning.scenario import Scenario

BLOCK = 10_000
"""Trials are drawn in blocks of this many, so results do not depend on who runs which block."""


class Stream(enum.IntEnum):
    """A source of chance. Each has its own numbers, so using one never changes another's."""

    ARRIVALS = 0
    LOTS = 1
    CATEGORY = 2
    EXTRA_TOLERANCE = 3
    LEAVING = 4
    LEAVING_TIME = 5
    BLOCK_ORDER = 6


def stream_for(endpoint: str) -> int:
    """A number endpoint's own stream, which is the same whatever else a design reads."""
    return 256 + zlib.crc32(endpoint.encode()) % 60_000


def stream_of(scenario: Scenario) -> int:
    """A number that gives a scenario its own patients, whatever its name or place in a list."""
    text = ",".join(f"{rate:.6f}" for rate in scenario.truth)
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:8], "big")


@attrs.frozen(eq=False)
class Patients:
    """The patients of up to `BLOCK` trials.

    Attributes:
        tolerance: Shape (patients, trials). A DLT occurs if it is below the dose's true rate.
        keys: One number for each trial, from which all its other streams follow.
    """

    tolerance: Array
    keys: Array

    @classmethod
    def draw(
        cls, seed: int, scenario: Scenario, block: int, trials: int, patients: int
    ) -> "Patients":
        """A block's first trials. Asking for more trials or patients leaves these unchanged."""
        sequence = np.random.SeedSequence(seed, spawn_key=(stream_of(scenario), block))
        generator = np.random.default_rng(sequence)
        keys = generator.integers(2**64, size=BLOCK, dtype=np.uint64)
        return cls(generator.random((patients, BLOCK))[:, :trials], keys[:trials])

    def __len__(self) -> int:
        return len(self.keys)

    def take(self, trials: Array) -> "Patients":
        """The patients of some of the trials."""
        return Patients(self.tolerance[:, trials], self.keys[trials])

    def uniform(self, stream: int, trials: Array, numbers: Array) -> Array:
        """The numbered uniform draws on (0, 1) of some trials' stream.

        Designs turn different patients away, so each trial's stream must be readable at any point.
        NumPy has no such generator for arrays of streams; this is SplitMix64 (Steele, Lea and
        Flood 2014), whose n-th output is a hash of its seed and n.
        """
        places = numbers.astype(np.uint64) + np.uint64(stream << 48)
        bits = places * np.uint64(0x9E3779B97F4A7C15) + self.keys[trials]
        for distance, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
            bits ^= bits >> np.uint64(distance)
            bits *= np.uint64(factor)
        bits ^= bits >> np.uint64(31)
        uniform: Array = ((bits >> np.uint64(12)).view(np.int64) + 0.5) * 2.0**-52
        return uniform
