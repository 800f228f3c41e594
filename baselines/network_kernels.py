"""One tick of each network in `networks.py`, compiled: from the evidence to the suspicion, a tile at a time.

The layers always work on a whole tile, and add in one order, so a row's result does not depend on its batch.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from baselines.layers import LANES, LINEAR, RELU, Layer, Shapes, asinh, dense, exp, sigmoid, tanh, within
from platoon_env.arrays import Floats, Singles
from platoon_env.kernels import kernel
from platoon_env.steering import COMMAND_SCALE

WIDTH = 64
SHARES = (0.25, 0.04)  # of each new tick in Karmakar's running means
# For each sensor: its two residuals, which are its innovation and its disagreement; their sizes; and the means of all.
SUMMARY = 4 * (1 + len(SHARES))
_COMMAND_SCALES = tuple(np.broadcast_to(COMMAND_SCALE, 2).tolist())
_LOUDEST = np.float32(math.sinh(15))
Layers = tuple[Layer, ...]
Scratch = tuple[Singles, ...]


class Architecture(NamedTuple):
    """A network's kernel, and the arrays that it takes on trust."""

    tick: Callable[..., None]
    layers: Shapes  # named as torch stores them
    scratch_rows: tuple[int, ...]
    memory_size: int


@kernel
def _take_residuals(innovation: Floats, disagreement: Floats, first: int, signed: Singles, sizes: Singles) -> None:
    """The residuals of `features` for the tile that starts at row `first`, and their sizes."""
    for sensor in range(len(innovation)):
        surprise, apart = innovation[sensor][first:], disagreement[sensor][first:]
        for lane in range(min(LANES, len(surprise))):
            sizes[sensor, lane], sizes[len(innovation) + sensor, lane] = surprise[lane], apart[lane]
    for at in range(signed.size):
        residual = asinh(within(sizes.flat[at], _LOUDEST)) * np.float32(0.5)
        signed.flat[at], sizes.flat[at] = residual, abs(residual)


@kernel
def _take_commands(commands: Floats, first: int, out: Singles) -> None:
    for source in range(2):
        command = commands[source][first:]
        for lane in range(min(LANES, len(command))):
            out[source, lane] = within(np.float32(command[lane] / _COMMAND_SCALES[source]), np.float32(2))


@kernel
def _probability(score: np.float32) -> float:
    """The sigmoid, which ends in float64 so that high scores stay apart."""
    return float(1 / (1 + np.float64(exp(-score))))


@kernel
def _remember(gates: Singles, recurrent: Singles, hidden: Singles, cell: Singles) -> None:
    """An LSTM's step, from the two parts of its gates' logits. torch's order is input, forget, candidate, output."""
    size, gate = cell.size, gates.flat
    for at in range(gates.size):
        gate[at] += recurrent.flat[at]
    admit, keep = gates[:WIDTH].flat, gates[WIDTH:].flat
    candidate, show = gates[2 * WIDTH :].flat, gates[3 * WIDTH :].flat
    for at in range(size):
        cell.flat[at] = sigmoid(keep[at]) * cell.flat[at] + sigmoid(admit[at]) * tanh(candidate[at])
    for at in range(size):
        hidden.flat[at] = sigmoid(show[at]) * tanh(cell.flat[at])


@kernel
def _ko_tick(
    layers: Layers,
    scratch: Scratch,
    memory: Singles,
    innovation: Floats,
    disagreement: Floats,
    commands: Floats,
    suspicion: Floats,
) -> None:
    encoder, from_input, from_hidden, head, reflex_in, reflex_out = layers
    inputs, encoded, gates, recurrent, scores, inner, reflex = scratch
    m = len(suspicion)
    sizes = inputs[2 * m + 2 :]
    for tile in range(len(memory)):
        first, hidden, cell = tile * LANES, memory[tile][:WIDTH], memory[tile][WIDTH:]
        _take_residuals(innovation, disagreement, first, inputs[: 2 * m], sizes)
        _take_commands(commands, first, inputs[2 * m :])
        dense(encoder, inputs, RELU, encoded)
        dense(from_input, encoded, LINEAR, gates)
        dense(from_hidden, hidden, LINEAR, recurrent)
        _remember(gates, recurrent, hidden, cell)
        dense(head, hidden, LINEAR, scores)
        for sensor in range(m):
            dense(reflex_in, sizes[sensor::m], RELU, inner)
            dense(reflex_out, inner, LINEAR, reflex)
            out = suspicion[sensor][first:]
            for lane in range(min(LANES, len(out))):
                out[lane] = _probability(scores[sensor, lane] + reflex[0, lane])


@kernel
def _summarise(summary: Singles, means: Singles) -> None:
    """Take the present, at the top of `summary`, into the running means, and put those below it, stretched."""
    present = len(means) // len(SHARES)
    for index, share in enumerate(SHARES):
        mean, stretched = means[index * present :].flat, summary[(index + 1) * present :].flat
        for at in range(present * LANES):
            mean[at] += np.float32(share) * (summary.flat[at] - mean[at])
            stretched[at] = asinh(np.float32(4) * mean[at])


@kernel
def _karmakar_tick(
    layers: Layers,
    scratch: Scratch,
    memory: Singles,
    innovation: Floats,
    disagreement: Floats,
    commands: Floats,
    suspicion: Floats,
) -> None:
    vehicle_in, vehicle_mid, vehicle_out, context_in, context_out, sensor_in, sensor_mid, sensor_out = layers
    summary, wide, wide_next, narrow, narrow_next, distrust, score = scratch
    m = len(suspicion)
    whole, tail = summary[: SUMMARY * m + 2], summary[SUMMARY * m :]  # the commands, and then the context
    for tile in range(len(memory)):
        first = tile * LANES
        _take_residuals(innovation, disagreement, first, summary[: 2 * m], summary[2 * m : 4 * m])
        _take_commands(commands, first, tail)
        _summarise(summary, memory[tile])
        dense(vehicle_in, whole, RELU, wide)
        dense(vehicle_mid, wide, RELU, wide_next)
        dense(vehicle_out, wide_next, LINEAR, distrust)
        dense(context_in, whole, RELU, wide)
        dense(context_out, wide, LINEAR, tail)
        for sensor in range(m):
            dense(sensor_in, summary[sensor::m], RELU, narrow)
            dense(sensor_mid, narrow, RELU, narrow_next)
            dense(sensor_out, narrow_next, LINEAR, score)
            out = suspicion[sensor][first:]
            for lane in range(min(LANES, len(out))):
                out[lane] = _probability(distrust[0, lane]) * _probability(score[0, lane])


def ko(m: int) -> Architecture:
    """Ko's network for m sensors."""
    layers: Shapes = {
        "encoder.0.{}": (WIDTH, 4 * m + 2),
        "lstm.{}_ih_l0": (4 * WIDTH, WIDTH),
        "lstm.{}_hh_l0": (4 * WIDTH, WIDTH),
        "head.{}": (m, WIDTH),
        "reflex.0.{}": (16, 2),
        "reflex.2.{}": (1, 16),
    }
    return Architecture(_ko_tick, layers, (4 * m + 2, WIDTH, 4 * WIDTH, 4 * WIDTH, m, 16, 1), 2 * WIDTH)


def karmakar(m: int) -> Architecture:
    """Karmakar's networks for m sensors."""
    layers: Shapes = {
        "vehicle.0.{}": (WIDTH, SUMMARY * m + 2),
        "vehicle.2.{}": (WIDTH, WIDTH),
        "vehicle.4.{}": (1, WIDTH),
        "context.0.{}": (WIDTH, SUMMARY * m + 2),
        "context.2.{}": (4 * m, WIDTH),
        "sensor.0.{}": (32, SUMMARY + 4),
        "sensor.2.{}": (32, 32),
        "sensor.4.{}": (1, 32),
    }
    return Architecture(_karmakar_tick, layers, ((SUMMARY + 4) * m, WIDTH, WIDTH, 32, 32, 1, 1), len(SHARES) * 4 * m)
