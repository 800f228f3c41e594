"""Random cars for the property tests."""

import numpy as np

QUANTITIES = ("gap", "speed", "acceleration", "speed_difference", "acceleration_ahead", "speed_ahead")
OF_A_BEACON = ("gap", "speed_difference", "acceleration_ahead", "speed_ahead")


def random_devices(seed, readings=None):
    """A table of devices with 2 to 20 readings, among which are a gap and a speed."""
    random = np.random.default_rng(seed)
    wanted = readings or random.integers(2, 21)

    def sometimes(**ranges):
        return {key: round(random.uniform(*span), 3) for key, span in ranges.items() if random.random() < 0.4}

    def reading():
        errors = sometimes(bias=(0, 0.4), scale=(0, 0.02), step=(0.01, 0.2), spikes=(0, 60))
        return {"noise": round(random.uniform(0.05, 0.6), 3), **errors}

    devices, count = {}, 0
    while count < wanted:
        name = "beacon" if count > 1 and "beacon" not in devices and random.random() < 0.2 else f"unit{len(devices)}"
        known = OF_A_BEACON if name == "beacon" else QUANTITIES
        odds = np.array([3.0 if each in QUANTITIES[:2] else 1.0 for each in known])
        size = min(random.integers(1, 4), wanted - count)
        own = [QUANTITIES[count]] if count < 2 else random.choice(known, size, False, odds / odds.sum()).tolist()
        timing = sometimes(delay=(0, 0.4), dropout=(0, 30), **{} if name == "beacon" else {"period": (0.1, 0.4)})
        devices[name], count = timing | {each: reading() for each in own}, count + len(own)
    return shuffled(devices, seed)


def shuffled(devices, seed):
    names = np.random.default_rng(seed).permutation(list(devices))
    return {str(name): devices[name] for name in names}
