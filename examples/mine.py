"""A kernel and a metric for the command line, as in `--design skbd:kernel=mine.py:Matern`."""

import attrs
import numpy as np

import dosefinding as df


@attrs.frozen
class Matern(df.Kernel):
    """Borrows by the Matérn kernel of smoothness 3/2."""

    length: float = df.setting(1.0, "The length scale, in smallest gaps.", above=0)

    def log_similarity(self, here: df.Array, there: df.Array, gap: df.Array) -> df.Array:
        distance = np.sqrt(3) * np.abs(there - here) / (self.length * gap)
        return np.asarray(np.log1p(distance) - distance)


@attrs.frozen
class Underdosed(df.Metric):
    """Percent of all patients treated below the true MTD."""

    def measure(self, ends: df.Endings, truth: df.Truth) -> tuple[df.Array, df.Array]:
        return 100 * ends.patients(~truth.is_mtd & ~truth.above_mtd), ends.sample_size


if __name__ == "__main__":
    designs = {"skbd": "skbd", "matern": df.get_design("skbd", kernel=Matern())}
    print(df.compare(designs, scenarios="yan2017", metrics={"underdosed": Underdosed()}))
