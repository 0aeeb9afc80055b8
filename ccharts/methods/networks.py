"""The dense networks that the network methods share."""

from collections.abc import Sequence
from dataclasses import dataclass

from torch import nn

from ccharts.core.errors import UserError, check_choice, check_integer

ACTIVATIONS: dict[str, type[nn.Module]] = {
    "tanh": nn.Tanh,
    "softplus": nn.Softplus,
    "relu": nn.ReLU,
    "gelu": nn.GELU,
    "silu": nn.SiLU,
}


@dataclass(frozen=True)
class Architecture:
    """The hidden layers of an encoder; the last layer is linear.

    Attributes:
        widths: neurons per hidden layer. A decoder has them in reverse order.
        activations: one per hidden layer.
        decoder_activations: in the decoder's own order; by default the encoder's, reversed.
    """

    widths: Sequence[int]
    activations: Sequence[str]
    decoder_activations: Sequence[str] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.widths, list | tuple):
            raise UserError(f"method.architecture.widths={self.widths} must be a list, such as [256,64].")
        for width in self.widths:
            check_integer("method.architecture.widths", width)
        for key in ("activations", "decoder_activations"):
            names = getattr(self, key)
            if names is None and key == "decoder_activations":
                continue
            if not isinstance(names, list | tuple) or len(names) != len(self.widths):
                raise UserError(
                    f"method.architecture.{key} must list {len(self.widths)} names, one per width."
                )
            for name in names:
                check_choice(f"method.architecture.{key}", name, ACTIVATIONS)

    def encoder(self, feature_count: int, chart_dim: int) -> nn.Sequential:
        return _dense([feature_count, *self.widths, chart_dim], self.activations)

    def decoder(self, chart_dim: int, feature_count: int) -> nn.Sequential:
        activations = self.decoder_activations or self.activations[::-1]
        return _dense([chart_dim, *self.widths[::-1], feature_count], activations)


PAPER = Architecture(
    widths=(500, 100, 50, 20),
    activations=("tanh", "tanh", "softplus", "tanh"),
    decoder_activations=("relu", "softplus", "tanh", "tanh"),
)


def _dense(sizes: Sequence[int], activations: Sequence[str]) -> nn.Sequential:
    layers: list[nn.Module] = []
    for inputs, outputs, name in zip(sizes, sizes[1:], activations, strict=False):
        layers += [nn.Linear(inputs, outputs), ACTIVATIONS[name]()]
    return nn.Sequential(*layers, nn.Linear(sizes[-2], sizes[-1]))
