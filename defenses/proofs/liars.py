"""How many sensors a proof lets lie."""

from platoon_env.scenarios import QUANTITIES, Sensors

AS_DESCRIBED = "the cars and the honest sensors are as the scenario describes them"
ONE_AT_A_TIME = "at most one gap sensor and one speed sensor lie in any one tick"
ONE_THROUGHOUT = "one and the same gap sensor, and likewise a speed sensor, is honest throughout the episode"


def too_many_liars(sensors: Sensors, attacked: set[int], at_once: int | None, tolerated: int) -> str | None:
    """Why a proof for one liar at a time, or for `tolerated` fixed ones, does not cover these; None if it does."""
    jammed = {i for i, each in enumerate(sensors) if sensors.channels.index(f"{each.device}.jam") in attacked}
    for kind, triple in zip(QUANTITIES, sensors.voters("the proof").tolist(), strict=False):
        # A jammed sensor's last reading stands, which is a lie that `at_once` does not count.
        is_limited = at_once == 1 and jammed.isdisjoint(triple)
        if not is_limited and len(liars := sorted((attacked | jammed) & set(triple))) > tolerated:
            names, share = (
                ", ".join(sensors.names[sensor] for sensor in liars),
                "a majority" if tolerated == 1 else "all",
            )
            if tolerated == at_once:
                return f"{names} may each lie, two in one tick, so no {kind} sensor is honest throughout"
            return f"{names} are {share} of the {kind} sensors, and can agree on a quiet lie"
    return None
