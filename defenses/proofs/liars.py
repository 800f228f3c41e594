"""How many sensors a proof lets lie."""

from platoon_env.scenarios import SENSORS, TRIPLES

AS_DESCRIBED = "the cars and the honest sensors are as the scenario describes them"
ONE_AT_A_TIME = "at most one gap sensor and one speed sensor lie in any one tick"
ONE_THROUGHOUT = "one and the same gap sensor, and likewise a speed sensor, is honest throughout the episode"


def too_many_liars(attacked: set[int], at_once: int | None, tolerated: int) -> str | None:
    """Why a proof for one liar at a time, or for `tolerated` fixed ones, does not cover these; None if it does."""
    for kind, triple in zip(("gap", "speed"), TRIPLES, strict=True):
        if at_once != 1 and len(liars := sorted(attacked & set(triple))) > tolerated:
            names, share = ", ".join(SENSORS[sensor] for sensor in liars), "a majority" if tolerated == 1 else "all"
            if tolerated == at_once:
                return f"{names} may each lie, two in one tick, so no {kind} sensor is honest throughout"
            return f"{names} are {share} of the {kind} sensors, and can agree on a quiet lie"
    return None
