"""What `auto` chooses: the candidate that best foresees measurements that it was not fitted to."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ccharts.config.candidates import Choice, candidates
from ccharts.config.trial import Trial
from ccharts.data.dataset import CsiDataset

CONVINCING = 0.97
"""If separate receivers give charts that agree this well, no other candidate has much to add."""

LEAST_LEAD = 0.01
"""A later candidate must lead the first by more than the trial's own noise: this, or more on few samples."""


def choose(dataset: CsiDataset) -> Choice:
    """What to run on this data. It never sees positions, and gives the same answer every time."""
    choice = choose_by(Trial(dataset))
    assert choice is not None
    return choice


def choose_by(trial: Trial, features: Collection[str] | None = None) -> Choice | None:
    """The best candidate in `trial` of those with one of these `features`, if there is any."""
    allowed = candidates(trial.whole)
    wanted = [choice for choice in allowed if features is None or choice.features in features]
    if len(wanted) <= 1 or trial.axis is None:
        return wanted[0] if wanted else None
    if trial.axis == "arrays" and (agreement := trial.halves_agree(wanted[0])) >= CONVINCING:
        return _because(wanted[0], f"charts from two halves of the arrays agree to {agreement:.3f}")
    scores = np.array(trial.foresight(wanted))
    lead = max(LEAST_LEAD, 10 / len(trial.whole))
    best = int(scores.argmax()) if scores.max() > scores[0] + lead else 0
    rivals = ", ".join(f"{choice.reason} {score:.3f}" for choice, score in zip(wanted, scores, strict=True))
    return _because(wanted[best], f"how well half of the {trial.axis} foresee the others: {rivals}")


def _because(choice: Choice, evidence: str) -> Choice:
    return replace(choice, reason=f"{choice.reason}; {evidence}")
