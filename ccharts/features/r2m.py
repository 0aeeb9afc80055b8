"""The paper's features: the scaled raw second moment (R2M)."""

import math
from collections.abc import Callable
from typing import Any, Self

import torch
from torch import Tensor

from ccharts.core.errors import check_choice, check_number
from ccharts.data.dataset import CsiDataset
from ccharts.features.base import Features
from ccharts.features.missing.base import heard_links
from ccharts.features.missing.links import LinkFilling
from ccharts.features.signal.beamformer import Beamformer
from ccharts.features.signal.real_arithmetic import TINY, dft_matrix, multiply, power, real_form

TRANSFORMS: dict[str, Callable[[Tensor, Tensor], Tensor]] = {
    "complex": lambda real, imaginary: torch.stack([real, imaginary], -1),
    "real": lambda real, imaginary: real,
    "imaginary": lambda real, imaginary: imaginary,
    "angle": lambda real, imaginary: torch.atan2(imaginary, real),
    "absolute": lambda real, imaginary: (real.square() + imaginary.square()).sqrt(),
}


class R2M(Features):
    """transform(B^(β−1) · H / ‖H‖^β) with H = mean of h hᴴ and β = 1 + 1/(2σ) (Studer et al., 2018).

    H is B × B, formed per array and averaged over subcarriers; the arrays' features are concatenated.

    Args:
        averaging: `moment` averages h hᴴ over the snapshots. `coherent` averages h first, which removes more
            noise but needs a phase that is stable over the snapshots. `auto` is coherent if it proves so.
        sigma: the path-loss exponent that the scaling assumes; `inf` discards the received power.
        domain: `antenna`, or `angular` for D H Dᴴ with the unitary DFT D (2-D for a planar array).
        transform: `complex`, `real`, `imaginary`, `angle` or `absolute`, applied to each entry.
    """

    fills_gaps = True

    beams: Tensor

    def __init__(
        self,
        averaging: str = "auto",
        sigma: float = 16.0,
        domain: str = "angular",
        transform: str = "absolute",
    ) -> None:
        super().__init__()
        check_choice("features.averaging", averaging, ("auto", "moment", "coherent"))
        check_number("features.sigma", sigma, 0, inclusive=False, finite=False)
        check_choice("features.domain", domain, ("antenna", "angular"))
        check_choice("features.transform", transform, TRANSFORMS)
        self.averaging = averaging
        self.coherent = averaging == "coherent"
        self.sigma = float(sigma)
        self.angular = domain == "angular"
        self.transform = transform
        self.one_vector = False
        self.arrays = 1
        self.links = LinkFilling()
        self.register_buffer("beams", torch.empty(0))

    def fit(self, dataset: CsiDataset) -> Self:
        super().fit(dataset)
        dataset = self.mended(dataset)
        shape = dataset.shape
        self.arrays = shape.arrays
        if self.averaging == "auto":
            self.coherent = Beamformer(1, "auto").fit(dataset, self.gain).coherent
        self.one_vector = self.coherent and shape.arrays == shape.subcarriers == 1
        dft = torch.kron(dft_matrix(shape.rows), dft_matrix(shape.antennas // shape.rows))
        self.beams = real_form(dft).to(dataset.device)
        self.links.fit(dataset, lambda csi: self._moments(csi * self.gain))
        return self

    def get_extra_state(self) -> dict[str, Any]:
        return {"coherent": self.coherent, "one_vector": self.one_vector, "arrays": self.arrays}

    def set_extra_state(self, state: dict[str, Any]) -> None:
        self.coherent, self.one_vector, self.arrays = state["coherent"], state["one_vector"], state["arrays"]

    @property
    def rank_one(self) -> bool:
        return self.one_vector and self.transform == "absolute"

    def mirror(self) -> Tensor | None:
        if self.transform not in ("real", "absolute"):
            return None
        size = len(self.beams) // 2
        entries = torch.arange(self.arrays * size * size, device=self.beams.device).view(-1, size, size)
        return torch.minimum(entries, entries.mT).flatten()

    def compact(self, csi: Tensor) -> Tensor:
        if not self.rank_one:
            return self(csi)
        with torch.autocast(csi.device.type, enabled=False):
            return self._factor(self.prepared(csi))

    def extract(self, csi: Tensor) -> Tensor:
        if self.rank_one:
            factor = self._factor(csi)
            return (factor[:, :, None] * factor[:, None, :]).flatten(1)
        moments = self._moments(csi)
        return (self.links(moments, heard_links(csi)) if self.arrays > 1 else moments).flatten(1)

    def _moments(self, csi: Tensor) -> Tensor:
        """[batch, array, entry]."""
        vectors = self._vectors(csi)
        # Unit energy first: the moment's norm holds fourth powers, which would leave float32.
        energy = power(vectors).sum(-1).mean(-1)[..., None, None]
        vectors = vectors * (energy.clamp_min(TINY) * vectors.shape[2]).rsqrt()[..., None]
        x, y = vectors[..., 0], vectors[..., 1]
        cross = y.transpose(-1, -2) @ x
        real = x.transpose(-1, -2) @ x + y.transpose(-1, -2) @ y
        imaginary = cross - cross.transpose(-1, -2)
        norm = (real.square() + imaginary.square()).sum((-1, -2), keepdim=True).sqrt()
        scale = self._scaled_norm(norm * energy, csi.shape[3]) / norm.clamp_min(TINY)
        return TRANSFORMS[self.transform](real * scale, imaginary * scale).flatten(2)

    def _vectors(self, csi: Tensor) -> Tensor:
        """The h whose outer products are averaged: [batch, array, vector, antenna or beam, 2]."""
        if self.coherent:
            csi = csi.mean(1, keepdim=True)
        vectors = csi.permute(0, 2, 1, 4, 3, 5).flatten(2, 3)
        return multiply(vectors, self.beams) if self.angular else vectors

    def _factor(self, csi: Tensor) -> Tensor:
        """a [batch, antenna or beam] such that the feature is a aᵀ."""
        squared = power(self._vectors(csi)).flatten(1)
        norm = squared.sum(1, keepdim=True)
        return (squared / norm.clamp_min(TINY) * self._scaled_norm(norm, csi.shape[3])).sqrt()

    def _scaled_norm(self, norm: Tensor, antennas: int) -> Tensor:
        """‖H‖ after scaling, (B / ‖H‖)^(1/(2σ)); 0 for an array that received nothing."""
        exponent = 0.0 if math.isinf(self.sigma) else 0.5 / self.sigma
        return torch.where(norm > 0, (antennas / norm.clamp_min(TINY)) ** exponent, 0.0)
