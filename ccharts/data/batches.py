"""Training batches cut straight from the device-resident CSI."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from ccharts.data.dataset import CsiDataset


@dataclass
class Batch:
    """`index` [batch] into the dataset and its `csi` [batch, snapshot, array, antenna, subcarrier, 2]."""

    index: Tensor
    csi: Tensor


@dataclass(frozen=True)
class FreshNoise:
    """Noise-free CSI, and the standard deviation of each real component of the noise to draw on it."""

    clean: CsiDataset
    deviation: float


class Batches:
    """Stands in for a DataLoader: one gather per batch, no workers and no per-sample Python.

    Args:
        draw_epoch: gives the present epoch's sample indices, one tensor [batch] per step, and its noise seed.
        steps: how many tensors `draw_epoch` gives.

    Attributes:
        with_csi: set to False by a method that needs the indices alone; each batch's CSI is then empty.
    """

    def __init__(
        self,
        dataset: CsiDataset,
        draw_epoch: Callable[[], tuple[Sequence[Tensor], int]],
        steps: int,
        fresh_noise: FreshNoise | None = None,
    ) -> None:
        self.dataset = dataset
        self.draw_epoch = draw_epoch
        self.steps = steps
        self.fresh_noise = fresh_noise
        self.with_csi = True

    def __len__(self) -> int:
        return self.steps

    def __iter__(self) -> Iterator[Batch]:
        # This must stay a generator: on resuming, Lightning asks for the iterator before it restores the epoch.
        indices, noise_seed = self.draw_epoch()
        source = self.dataset if self.fresh_noise is None else self.fresh_noise.clean
        sizes = [len(index) for index in indices]
        # One transfer per epoch keeps the steps free of copies from the host.
        order = torch.cat(list(indices))
        on_device, at_storage = order.to(source.device), order.to(source.storage_device)
        generator = (
            None if self.fresh_noise is None else torch.Generator(source.device).manual_seed(noise_seed)
        )
        for index, stored_index in zip(on_device.split(sizes), at_storage.split(sizes), strict=True):
            csi = source.take(stored_index) if self.with_csi else torch.empty(0, device=source.device)
            if self.fresh_noise is not None:
                shape = (len(csi), self.dataset.shape.snapshots, *csi.shape[2:])
                noise = torch.randn(shape, generator=generator, device=csi.device)
                observed = (csi != 0).any(-1, keepdim=True)
                csi = csi.add(noise.mul_(observed), alpha=self.fresh_noise.deviation)
            yield Batch(index, csi)
