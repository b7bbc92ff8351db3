"""Fit the network, and keep a checkpoint from which an interrupted run goes on exactly."""

import math
import time
from collections.abc import Callable
from pathlib import Path

import torch
from torch import Tensor
from torch.nn import functional

from msearch.grains.detect.micrograph.lighting import Floats
from training.network import Network

# Origin of these numbers: values that are usual for a small network, and were not searched.

LEARNING_RATE = 0.004
WEIGHT_DECAY = 0.03
MOMENTUM = 0.95
WARM_UP_STEPS = 100
#: The share of the steps, at the end, over which the learning rate falls to 0.
COOL_DOWN_SHARE = 0.6
#: The weight of boundary, pore and legibility in the loss.
LOSS_WEIGHTS = (1.0, 0.3, 0.08)
STEPS_PER_CHECKPOINT = 250


def fit(batch: Callable[[int], tuple[Floats, ...]], steps: int, checkpoint: Path) -> None:
    """Train up to that many steps. Muon moves the hidden filters, and AdamW all else."""
    torch.manual_seed(0)
    network = Network().to(memory_format=torch.channels_last)
    filters = [each for each in network.parameters() if each.ndim == 4][1:-1]
    others = [each for each in network.parameters() if all(each is not f for f in filters)]
    adam = torch.optim.AdamW(others, weight_decay=0)
    momenta = [torch.zeros_like(each) for each in filters]
    done = 0
    if checkpoint.exists():
        state = torch.load(checkpoint)
        network.load_state_dict(state["network"])
        adam.load_state_dict(state["adam"])
        momenta, done = state["momenta"], state["steps"]

    losses, started = [], time.monotonic()
    for step in range(done + 1, steps + 1):
        loss = _losses(network, *map(torch.from_numpy, batch(step)))
        network.zero_grad()
        (loss @ torch.tensor(LOSS_WEIGHTS)).backward()
        rate = min(step / WARM_UP_STEPS, 1, (steps + 1 - step) / (COOL_DOWN_SHARE * steps))
        adam.param_groups[0]["lr"] = LEARNING_RATE * rate
        adam.step()
        _muon_step(filters, momenta, LEARNING_RATE * rate)

        losses.append(loss.detach())
        if step % STEPS_PER_CHECKPOINT == 0 or step == steps:
            state = {"network": network.state_dict(), "adam": adam.state_dict()}
            torch.save(state | {"momenta": momenta, "steps": step}, checkpoint.with_suffix(".new"))
            checkpoint.with_suffix(".new").replace(checkpoint)
            boundary, pore, legibility = torch.stack(losses).mean(dim=0).tolist()
            print(
                f"step {step} of {steps}, {time.monotonic() - started:.0f} s: loss {boundary:.4f} "
                f"on boundaries, {pore:.4f} on pores, {legibility:.4f} on legibility",
                flush=True,
            )
            losses = []


def _losses(network: Network, pixels: Tensor, truth: Tensor, valid: Tensor) -> Tensor:
    """The cross-entropy of each output."""
    logits = network(pixels.contiguous(memory_format=torch.channels_last))
    entropy = functional.binary_cross_entropy_with_logits(logits, truth, reduction="none")
    return (entropy * valid).mean(dim=(0, 2, 3))


def _muon_step(filters: list[Tensor], momenta: list[Tensor], rate: float) -> None:
    """Move each filter along its momentum, made orthogonal (Jordan and others, 2024).

    PyTorch's own Muon takes no filters, and works in a precision that most processors emulate.
    """
    with torch.no_grad():
        for weights, momentum in zip(filters, momenta, strict=True):
            momentum.lerp_(weights.grad, 1 - MOMENTUM)
            direction = weights.grad.lerp(momentum, MOMENTUM).flatten(1)
            direction = direction / (direction.norm() + 1e-12)
            for _ in range(5):  # Newton-Schulz iteration, with the authors' coefficients
                gram = direction @ direction.T
                direction = 3.4445 * direction + (2.0315 * gram @ gram - 4.775 * gram) @ direction
            size_of_adam_step = 0.2 * math.sqrt(max(direction.shape))
            weights *= 1 - rate * WEIGHT_DECAY
            weights -= rate * size_of_adam_step * direction.reshape(weights.shape)
