"""The network: a small U-Net that works at half size and below."""

from torch import Tensor, nn
from torch.nn import functional

#: Channels at 1/2, 1/4, 1/8 and 1/16 of the picture's size. Origin: the most that leaves reading
#: well over 2.5 times as fast as with the classic detector.
WIDTHS = (24, 48, 64, 96)
#: The logits of boundary, pore and legibility.
OUTPUTS = 3


def _layer(inputs: int, outputs: int, side: int = 3, stride: int = 1) -> nn.Sequential:
    convolution = nn.Conv2d(inputs, outputs, side, stride, padding=(side - 1) // 2, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True))


class Network(nn.Module):  # type: ignore[misc]
    """Takes (n, 3, y, x) evened pixels, with sides that 16 divides. Gives logits of that shape."""

    def __init__(self) -> None:
        super().__init__()
        half, quarter, eighth, sixteenth = WIDTHS
        self.down = nn.ModuleList(
            [
                nn.Sequential(_layer(3, half, 4, 2), _layer(half, half)),
                nn.Sequential(_layer(half, quarter, 3, 2), _layer(quarter, quarter)),
                nn.Sequential(_layer(quarter, eighth, 3, 2), _layer(eighth, eighth)),
                nn.Sequential(
                    _layer(eighth, sixteenth, 3, 2),
                    _layer(sixteenth, sixteenth),
                    _layer(sixteenth, sixteenth),
                ),
            ]
        )
        self.narrow = nn.ModuleList(
            [_layer(sixteenth, eighth, 1), _layer(eighth, quarter, 1), _layer(quarter, half, 1)]
        )
        self.up = nn.ModuleList(
            [
                nn.Sequential(_layer(eighth, eighth), _layer(eighth, eighth)),
                _layer(quarter, quarter),
                _layer(half, half),
            ]
        )
        self.head = nn.Conv2d(half, 4 * OUTPUTS, 3, padding=1)

    def forward(self, pixels: Tensor) -> Tensor:
        levels = []
        features = pixels
        for down in self.down:
            features = down(features)
            levels.append(features)
        for narrow, up, skipped in zip(self.narrow, self.up, levels[-2::-1], strict=True):
            features = up(functional.interpolate(narrow(features), scale_factor=2.0) + skipped)
        return functional.pixel_shuffle(self.head(features), 2)
