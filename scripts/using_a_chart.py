"""Predicts the best receiver a few seconds ahead, and the best beam, from a chart and from true positions.

    python -m scripts.using_a_chart [--seeds 3] [--seconds 2]

The chart and the predictors learn from the first part of each walk in data=room, and are scored on the rest.
The chart gets no positions, no receivers, and no CSI of the array whose beam is predicted.
"""

import argparse
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ccharts import ChannelChart, CsiData
from ccharts.channels import add_noise, simulate_room
from scripts.tables import markdown_table

PAST_SHARE = 0.7
NEIGHBOURS = 10
BEAMS = 8
VELOCITY_SECONDS = 0.6


@dataclass(frozen=True)
class Walks:
    """Evenly sampled walks of equal length. Every field begins with the axes [walk, step].

    Attributes:
        csi: [walk, step, array, row, column, subcarrier].
        positions: [walk, step, 2], metres.
        time: [walk, step], seconds.
    """

    csi: np.ndarray
    positions: np.ndarray
    time: np.ndarray

    @classmethod
    def of(cls, data: CsiData) -> "Walks":
        """From one snapshot of the simulated room, whose rows are walk after walk."""
        assert data.positions is not None and data.time is not None and data.track is not None
        axes, shape = (len(np.unique(data.track)), -1), data.shape
        return cls(
            data.csi.reshape(
                *axes, shape.arrays, shape.rows, shape.antennas // shape.rows, shape.subcarriers
            ),
            data.positions[:, :2].reshape(*axes, 2),
            data.time.reshape(axes),
        )

    @property
    def past(self) -> int:
        """The number of steps to learn from."""
        return round(PAST_SHARE * self.time.shape[1])

    def steps(self, seconds: float) -> int:
        return max(round(seconds / (self.time[0, 1] - self.time[0, 0])), 1)


def rows(values: np.ndarray) -> np.ndarray:
    """[walk, step, …] → [sample, …]."""
    return values.reshape(-1, *values.shape[2:])


def receiver_gains(csi: np.ndarray) -> np.ndarray:
    """[…, array] in dB, of `csi` […, array, row, column, subcarrier]."""
    return 10 * np.log10(np.mean(np.abs(csi) ** 2, axis=(-3, -2, -1)))


def beam_gains(csi: np.ndarray) -> np.ndarray:
    """[…, beam] in dB, for DFT beams along the rows of one array's `csi` […, row, column, subcarrier]."""
    return 10 * np.log10(np.mean(np.abs(np.fft.fft(csi, BEAMS, axis=-2)) ** 2, axis=(-3, -1)))


def chart_points(walks: Walks, seed: int) -> np.ndarray:
    """[walk, step, 2], on a chart of the past as all arrays but the first heard it."""
    csi, time = walks.csi[:, :, 1:], walks.time[:, : walks.past]
    axes = ["sample", "array", "row", "column", "subcarrier"]
    track = np.repeat(np.arange(len(time)), walks.past)
    model = ChannelChart(seed=seed).fit(rows(csi[:, : walks.past]), axes=axes, time=rows(time), track=track)
    # Without `time` each sample is placed alone. Following the tracks would use later samples.
    return model.transform(rows(csi), axes=axes).reshape(*walks.time.shape, 2)


def predict_gains(points: np.ndarray, past_gains: np.ndarray, ahead: int, behind: int) -> np.ndarray:
    """The gains [walk, later step, option] that are expected `ahead` steps after each step beyond the past.

    Each of `points` [walk, step, 2] moves on as it did over the last `behind` steps. It then gets the mean of
    `past_gains` [walk, past step, option] over the nearest points of the past.
    """
    past = past_gains.shape[1]
    now, before = points[:, past:], points[:, past - behind : -behind]
    _, nearest = KDTree(rows(points[:, :past])).query(now + (now - before) * ahead / behind, NEIGHBOURS)
    return rows(past_gains)[nearest].mean(-2)


def score(predicted: np.ndarray, gains: np.ndarray) -> tuple[float, float]:
    """How often the best of `predicted` is the best of `gains`, both […, option] in dB, and the mean dB lost."""
    lost = gains.max(-1) - np.take_along_axis(gains, predicted.argmax(-1)[..., None], -1)[..., 0]
    return float(np.mean(lost == 0)), float(lost.mean())


def compare(walks: Walks, seconds: float, seed: int) -> dict[str, tuple[float, ...]]:
    """For each source of knowledge, the `score` of the receiver `seconds` ahead and then that of the beam."""
    past, ahead, behind = walks.past, walks.steps(seconds), walks.steps(VELOCITY_SECONDS)
    receivers, beams = receiver_gains(walks.csi), beam_gains(walks.csi[:, :, 0])
    predictions = {
        name: (
            predict_gains(points, receivers[:, :past], ahead, behind),
            predict_gains(points, beams[:, :past], 0, behind),
        )
        for name, points in {
            "The chart": chart_points(walks, seed),
            "True positions": walks.positions,
        }.items()
    }
    wins = np.bincount(rows(beams[:, :past]).argmax(-1), minlength=BEAMS)
    predictions["Neither"] = receivers[:, past:], np.broadcast_to(wins, beams[:, past:].shape)
    return {
        name: score(receiver[:, :-ahead], receivers[:, past + ahead :]) + score(beam, beams[:, past:])
        for name, (receiver, beam) in predictions.items()
    }


def room(seed: int, samples: int = 3000) -> Walks:
    return Walks.of(add_noise(simulate_room(samples, seed=seed), snr_db=20, snapshots=1, seed=seed))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seeds", type=int, default=3, help="each draws new walks, noise and weights")
    parser.add_argument("--seconds", type=float, default=2.0, help="how far ahead the receiver is predicted")
    options = parser.parse_args()
    if options.seeds < 1 or not 0 < options.seconds <= 30:
        parser.error("give at least one seed, and more than 0 and at most 30 seconds")
    runs = [compare(room(seed), options.seconds, seed) for seed in range(options.seeds)]
    header = [
        "Predicted from",
        f"Best receiver in {options.seconds:g} s",
        "Power lost",
        "Best beam",
        "Power lost",
    ]
    table = []
    for name in runs[0]:
        receiver, receiver_db, beam, beam_db = np.mean([run[name] for run in runs], axis=0)
        table.append(
            [
                name,
                f"{100 * receiver:.0f} %",
                f"{receiver_db:.2f} dB",
                f"{100 * beam:.0f} %",
                f"{beam_db:.2f} dB",
            ]
        )
    print(markdown_table(header, table))


if __name__ == "__main__":
    main()
