"""The built-in scenarios, each as its differences from the `road`."""

from typing import Any

from platoon_env.scenarios.scenario import Burst

_LAB: dict[str, Any] = {
    "duration": 240.0,
    "standstill": 1.0,
    "leader": "cruise",
    "sensor_noise": 0.001,
    "process_noise": 0.0,
    "gap_sensor": "spacing_error",
    "command_limits": None,
    "reverse": True,
}

_PAPER = _LAB | {
    "duration": 1800.0,
    "speed": 30.0,
    "start_error": 0.1,
    "start_speed_difference": 0.5,
    "leader": "paper",
    "noise_windows": ((300, 900), (1500, 1800)),
    "schedule": (
        Burst(start=60, end=540, sensors=("y1", "y2")),
        Burst(start=660, end=1140, sensors=("y6", "y7")),
        Burst(start=1260, end=1740, sensors=("y8", "y9"), on_off=True),
    ),
    "stop_on_collision": False,
    "comfort_from": 60.0,  # the paper's comfort figures are too small to include the opening acceleration
}

_STEPWISE = _PAPER | {
    "duration": 1200.0,
    "noise_windows": ((300, 900),),
    "schedule": (
        Burst(start=60, end=540, sensors=("y6", "y7"), shape="step"),
        Burst(start=660, end=1140, sensors=("y8", "y9"), shape="step", on_off=True),
    ),
}

# The platoon of the injection attacks in the fork danga96/plexe-veins: gaps of 10 m at 100 km/h.
_PLEXE: dict[str, Any] = {
    "vehicles": 8,
    "duration": 60.0,
    "dt": 0.01,
    "tau": 0.5,
    "command_limits": (-9.0, 2.5),
    "speed": 100 / 3.6,
    "leader": "cruise",
    "sensor_noise": 0.0,
    "process_noise": 0.0,
    "beacon_period": 0.1,
}

# docs/field.md says which figures come from a real platoon's log, and which we assume.
_FIELD: dict[str, Any] = {
    "sensor_noise": 0.15,
    "noise_shape": "gaussian",
    "sensor_step": (0.125, 0, 0, 0, 0, 0.125, 0, 0.125, 0),
    "sensor_scale": (0, 0.006, 0, 0, 0, 0, 0.006, 0, 0.006),
    "sensor_bias": (0.1, 0, 0.1, 0, 0.1, 0.1, 0, 0.1, 0),
    "true_tau": (0.1, 0.3),
    "actuator_delay": 0.2,
    "grade": 0.3,
    "radio_delay": 0.1,
    "radio_loss": 0.05,
    "radio_burst": 0.3,
    "headway": 0.8,
    "leader": "traffic",
}

_MOTORWAY = _FIELD | {"cut_ins": 30.0, "brake_hold": True, "leader": "jams"}

# A radar (y1, y4), wheels (y2), an accelerometer (y3), a camera (y6) and satellites (y7). docs/logs.md has the sources.
_STOCK_CAR = _MOTORWAY | {
    "absent": ("y5", "y8", "y9"),
    "sensor_noise": (0.2, 0.15, 0.3, 0.2, 0, 0.6, 0.15, 0, 0),
    "sensor_step": (0.125, 0, 0, 0, 0, 0, 0, 0, 0),
    "sensor_bias": (0.1, 0, 0.2, 0, 0, 0.3, 0, 0, 0),
    "sensor_scale": (0, 0.012, 0, 0, 0, 0.01, 0, 0, 0),
    "sensor_delay": (0.2, 0, 0, 0.2, 0, 0.2, 0.2, 0, 0),
    "sensor_period": (0, 0, 0, 0, 0, 0, 0.2, 0, 0),
    "sensor_dropout": (13, 0, 0, 13, 0, 13, 5, 0, 0),
    "sensor_spikes": (36, 30, 0, 0, 0, 0, 0, 0, 0),
    "headway": 1.2,
}

# The same devices by name. The camera's speed difference, the lidar and the beacon are assumed; see docs/devices.md.
_LATE = {"delay": 0.2, "dropout": 13}
_WITH_CAMERA: dict[str, Any] = {
    "radar": _LATE
    | {"gap": {"noise": 0.2, "bias": 0.1, "step": 0.125, "spikes": 36}, "speed_difference": {"noise": 0.2}},
    "camera": _LATE | {"gap": {"noise": 0.6, "bias": 0.3, "scale": 0.01}, "speed_difference": {"noise": 1.5}},
    "wheels": {"speed": {"noise": 0.15, "scale": 0.012, "spikes": 30}},
    "satellite": {"delay": 0.2, "period": 0.2, "dropout": 5, "speed": {"noise": 0.15}},
    "accelerometer": {"acceleration": {"noise": 0.3, "bias": 0.2}},
}
_LIDAR = {"delay": 0.1, "dropout": 13, "gap": {"noise": 0.15, "bias": 0.05}, "speed_difference": {"noise": 0.5}}
_BEACON = {
    "gap": {"noise": 0.5, "bias": 1.5},
    "speed_ahead": {"noise": 0.15, "scale": 0.008},
    "acceleration_ahead": {"noise": 0.3, "bias": 0.2},
}
_CAR = {key: value for key, value in _STOCK_CAR.items() if key != "absent" and not key.startswith("sensor_")}

PRESETS: dict[str, dict[str, Any]] = {
    "road": {},
    "lab": _LAB,
    "paper-steady": _PAPER,
    "paper-braking": _PAPER | {"leader": "paper-braking"},
    "paper-stepwise": _STEPWISE,
    "paper-platoon10": _PAPER | {"vehicles": 10},
    "field": _FIELD,
    "motorway": _MOTORWAY,
    "stock-car": _STOCK_CAR,
    "camera-car": _CAR | {"devices": _WITH_CAMERA},
    "connected-car": _CAR | {"devices": _WITH_CAMERA | {"beacon": _BEACON}},
    "lidar-car": _CAR | {"devices": _WITH_CAMERA | {"lidar": _LIDAR}},
    "emergency": {"leader": "emergency"},
    "plexe-ploeg": _PLEXE | {"headway": 0.288, "kdd": 0.0},
    "plexe-path": _PLEXE | {"controller": "path", "headway": 0.0, "standstill": 10.0},
    "plexe-flatbed": _PLEXE | {"controller": "flatbed", "headway": 0.0, "standstill": 10.0},
}
