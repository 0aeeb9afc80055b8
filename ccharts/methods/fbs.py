"""Forward-backward splitting with adaptive steps, as a torch optimizer."""

import math
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

MEMORY = 10
"""A step must improve on the largest of this many past objectives."""

MAX_HALVINGS = 30


def centre(chart: Tensor) -> Tensor:
    """The projection of a chart [N, D] onto Σ z = 0."""
    return chart - chart.mean(0)


def spectral_step(moved: Tensor, gradient_change: Tensor, last_step: float) -> float:
    """The adaptive Barzilai-Borwein step size from the changes s of the iterate and y of the gradient."""
    s, y = moved.flatten().double(), gradient_change.flatten().double()
    steepest, minimal = float(s @ s / (s @ y)), float(s @ y / (y @ y))
    step = minimal if 2 * minimal > steepest else steepest - minimal / 2
    return step if step > 0 and math.isfinite(step) else 1.5 * last_step


class ForwardBackwardSplitting(torch.optim.Optimizer):
    """Z ← prox(Z − τ ∇f(Z)), with τ as in Goldstein, Studer and Baraniuk (arXiv 1411.3406).

    `step` takes a closure that computes the objective and leaves its gradient in `.grad`, as for L-BFGS.
    It reuses the last step's gradient, so the objective must stay the same between steps.

    Args:
        params: one tensor, in a list.
        prox: the backward step; by default the centring projection.
        step_size: the first τ; by default one that moves Z by a tenth of its norm.
    """

    def __init__(
        self, params: Any, prox: Callable[[Tensor], Tensor] = centre, step_size: float | None = None
    ) -> None:
        super().__init__(params, {"step_size": step_size})
        if sum(len(group["params"]) for group in self.param_groups) != 1:
            raise ValueError("ForwardBackwardSplitting optimises exactly one tensor.")
        self.prox = prox

    @torch.no_grad()
    def step(self, closure: Callable[[], Any]) -> float:  # type: ignore[override]
        """Take one step and return the objective after it."""
        (point,) = self.param_groups[0]["params"]
        state = self.state[point]

        def evaluate() -> tuple[float, Tensor]:
            point.grad = None
            with torch.enable_grad():
                objective = closure()
            return float(torch.as_tensor(objective, dtype=torch.float64).detach()), point.grad

        if not state:
            point.copy_(self.prox(point))
            objective, gradient = evaluate()
            guess = float(0.1 * point.norm() / gradient.norm())
            step_size = self.param_groups[0]["step_size"] or (guess if 0 < guess < math.inf else 1.0)
            state.update(objectives=[objective], gradient=gradient, step_size=step_size)

        start, gradient, step_size = point.clone(), state["gradient"], state["step_size"]
        ceiling = max(state["objectives"])
        for _ in range(MAX_HALVINGS):
            point.copy_(self.prox(start - step_size * gradient))
            objective, new_gradient = evaluate()
            moved = point - start
            if objective <= ceiling + float((moved * (gradient + moved / (2 * step_size))).sum()):
                break
            step_size /= 2
        else:
            # No step helps any more: the iterate is stationary to within rounding.
            point.copy_(start)
            return state["objectives"][-1]
        state.update(
            objectives=[*state["objectives"], objective][-MEMORY:],
            gradient=new_gradient,
            step_size=spectral_step(moved, new_gradient - gradient, step_size),
        )
        return objective
