"""A few samples whose positions the user chose to tell us."""

from typing import NamedTuple

import numpy as np

from ccharts.core.errors import UserError


class Anchors(NamedTuple):
    """`rows` [anchor] of the input, counted from 0, and their `positions` [anchor, 2 or 3] in metres."""

    rows: np.ndarray
    positions: np.ndarray

    def check(self, samples: int, valid: np.ndarray | None, chart_dim: int) -> None:
        """Refuse anchors that cannot fix a chart of `samples` rows, of which `valid` get a point."""
        if (
            self.positions.ndim != 2
            or self.rows.shape != self.positions.shape[:1]
            or self.rows.dtype.kind not in "iu"
        ):
            raise UserError("Anchors need one row number [anchor] for each position [anchor, 2 or 3].")
        usable = (self.rows >= 0) & (self.rows < samples) if valid is None else np.isin(self.rows, valid)
        if not usable.all():
            raise UserError(
                f"Anchor row {self.rows[~usable][0]} is not a valid sample; rows count from 0 to {samples - 1}."
            )
        known = self.positions[:, :chart_dim]
        if known.shape[1] < chart_dim or not np.isfinite(known).all() or not _spans(known):
            raise UserError(
                f"A {chart_dim}-D chart needs at least {chart_dim + 1} anchors with finite positions that span "
                f"{chart_dim} dimensions (in 2-D: not on one line); the {len(known)} given do not."
            )


def _spans(points: np.ndarray) -> bool:
    if len(points) <= points.shape[1]:
        return False
    extents = np.linalg.svd(points - points.mean(0), compute_uv=False)
    return bool(extents[-1] > 1e-6 * extents[0])
