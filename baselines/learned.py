"""Reconstructions of the two learned detectors. Both feed the shared mitigation of `Detector`."""

import os
import warnings
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from baselines.layers import LANES, blank_tiles, checked_weights, clear
from baselines.network_kernels import Architecture, karmakar, ko
from platoon_env.arrays import Bools, Floats
from platoon_env.detection import DETECTOR_FORMAT, NAME, Detector, Evidence, check_same_sensors
from platoon_env.errors import PlatoonError
from platoon_env.kernels import checked_lanes, checked_rows, direct
from platoon_env.scenarios import SENSORS, LinearModel, make_scenario, platoon_model, split_names
from platoon_env.storage import Tensors, as_numpy, load_model, one_thread, reading

if TYPE_CHECKING:  # torch takes seconds to load, and a fitted detector runs without it
    from baselines.networks import Network

SHIPPED_WEIGHTS = Path(__file__).parent / "weights"
ARCHITECTURES = {"ko-lstm": ko, "karmakar-trust": karmakar}
_Loaded = tuple[Path, dict[str, Any], Tensors]  # a folder with what it held, which can be sent to another machine
_BLOCK = 4096  # rows through a network at once, which bounds the memory that its layers take


class OutsideTrainingWarning(UserWarning):
    """A learned detector runs in a world unlike those that it was fitted in."""


class NetworkDetector(Detector):
    """Suspects what a torch network says."""

    bytes_per_follower = 4_000

    def __init__(self, model: LinearModel, n: int, network: "Network") -> None:
        super().__init__(model, n)
        self.network, self._memory = network, network.blank(n)

    def forget(self, rows: Bools) -> None:
        import torch

        self._memory = torch.where(torch.tensor(rows)[:, None], 0.0, self._memory)

    def suspect(self, evidence: Evidence) -> Floats:
        import torch

        from baselines.networks import features

        with torch.no_grad(), one_thread():
            seen = torch.from_numpy(np.ascontiguousarray(features(evidence)))  # torch's rounding depends on the layout
            blocks = zip(torch.split(seen, _BLOCK), torch.split(self._memory, _BLOCK), strict=True)
            scores, memories = zip(*(self.network(inputs[None], memory) for inputs, memory in blocks), strict=True)
            self._memory = torch.cat(memories)
            return np.asarray(self.network.suspicion(torch.cat(scores, dim=1)[0].double()))


class Fitted(Detector):
    """Suspects what a stored network says, which a kernel runs."""

    kind: ClassVar[str]
    _variant: ClassVar[str] = ""  # of the shipped weights
    bytes_per_follower = Detector.bytes_per_follower + 600

    def __init__(self, model: LinearModel, n: int, weights: str | os.PathLike[str] | _Loaded | None = None) -> None:
        super().__init__(model, n)
        if not isinstance(weights, tuple):
            folder = shipped_weights(self.kind + self._variant, model) if weights is None else Path(weights)
            weights = folder, *load_model(folder, NAME, DETECTOR_FORMAT)
        folder, settings, tensors = weights
        with reading(folder / f"{NAME}.json"):
            made_for = split_names(settings.get("sensors", SENSORS))
        check_same_sensors(self.kind + self._variant, made_for, model)
        with reading(folder / f"{NAME}.json"):
            if settings["kind"] != self.kind:
                raise PlatoonError(f"it holds {settings['kind']}, not {self.kind}")
            self._weights = checked_weights(tensors, self._architecture.layers)
            unfamiliar = _unfamiliar(model, settings["fitted_for"])
        if unfamiliar:
            message = f"{self.kind} was fitted for another {unfamiliar}; fit it anew with `platoon fit --scenario …`"
            warnings.warn(message, OutsideTrainingWarning, stacklevel=2)
        self._memory = blank_tiles(-(-n // LANES), self._architecture.memory_size)

    @property
    def network(self) -> "Network":
        """The network in torch. It shares this detector's weights, so a change to them takes effect."""
        return self._in_torch

    @network.setter
    def network(self, network: "Network") -> None:
        if type(network) is not type(self._in_torch):
            raise PlatoonError(f"{self.kind} cannot run a {type(network).__name__}; give that to NetworkDetector")
        for name, tensor in checked_weights(as_numpy(network), self._architecture.layers).items():
            self._weights[name][:] = tensor

    def forget(self, rows: Bools) -> None:
        clear(self._memory, checked_rows(rows, self.n))

    def suspect(self, evidence: Evidence) -> Floats:
        suspicion = np.empty((len(self.model.C), self.n))
        innovation = checked_lanes("innovation", evidence.innovation, suspicion.shape)
        disagreement = checked_lanes("disagreement", evidence.disagreement, suspicion.shape)
        self._run(innovation, disagreement, checked_lanes("commands", evidence.commands, (2, self.n)), suspicion)
        return suspicion.T

    @property
    def _architecture(self) -> Architecture:
        return ARCHITECTURES[self.kind](len(self.model.C))

    @cached_property
    def _run(self) -> Callable[..., None]:
        design, weights = self._architecture, self._weights
        layers = tuple((weights[name.format("weight")], weights[name.format("bias")]) for name in design.layers)
        return direct(design.tick, layers, tuple(map(blank_tiles, design.scratch_rows)), self._memory)

    @cached_property
    def _in_torch(self) -> "Network":
        import torch

        from baselines.networks import NETWORKS

        with torch.random.fork_rng():  # building a network draws random numbers
            network = NETWORKS[self.kind](len(self.model.C))
        network.load_state_dict({name: torch.from_numpy(each) for name, each in self._weights.items()}, assign=True)
        return network


class KoLstm(Fitted):
    """Ko and Son, reconstructed: an LSTM over recent readings and commands flags falsified values.

    From the source: an LSTM, which only detects, trained on correlated and uncorrelated attacks.
    Ours: its inputs, size and training data, one output for each sensor, and the mitigation.
    """

    kind = "ko-lstm"


class KoLstmHardened(KoLstm):
    """Ours, and not Ko's: the network of `ko-lstm`, fitted again on attackers that were trained against it."""

    _variant = "-hardened"


class KarmakarTrust(Fitted):
    """Karmakar et al., reconstructed: one network scores the vehicle's trust, and one that of each sensor.

    From the source: two deep networks, for the whole vehicle and for its components, which only detect.
    Ours: their inputs, size and training data, the product of their outputs as the suspicion, and the mitigation.
    """

    kind = "karmakar-trust"


def shipped_weights(kind: str, model: LinearModel) -> Path:
    """The folder for a car that lacks sensors, for evidence that allows for lasting errors, or else the road's."""
    is_field = model.lasting_push or np.any(model.lasting_error)
    return SHIPPED_WEIGHTS / (f"{kind}-stock-car" if model.absent else f"{kind}-field" if is_field else kind)


def _unfamiliar(model: LinearModel, fitted_for: list[dict[str, Any]]) -> str | None:
    """What sets `model` apart from the worlds of training, if anything."""
    known = [platoon_model(make_scenario("road", **settings)) for settings in fitted_for]
    if model.absent:  # such cars differ widely, and were fitted for as one kind
        fits = any(each.absent and (each.dt, each.tau) == (model.dt, model.tau) for each in known)
        return None if fits else "set of sensors, dt or tau"
    alike = [each for each in known if np.allclose(each.A, model.A) and np.allclose(each.B, model.B)]
    if not alike:
        return "dt, headway or tau"
    bounds, own = np.array([_noise_bounds(each) for each in alike]), _noise_bounds(model)
    if (own < bounds.min(axis=0) - 1e-12).any() or (own > bounds.max(axis=0) + 1e-12).any():
        return "sensor_noise or process_noise"
    # A scale error's bound moves a little with the leader's top speed.
    if np.max(model.lasting_error) > 1.25 * max(np.max(each.lasting_error) for each in alike):
        return "sensor_bias or sensor_scale"
    return None


def _noise_bounds(model: LinearModel) -> Floats:
    return np.array([*(model.sensor_noise - model.lasting_error), model.process_noise])
