"""Checks a car and its attacked devices against the proof of a shield that counts devices."""

from defenses.proofs.liars import AS_DESCRIBED
from defenses.proofs.shield_proof import ShieldProof, of_the_cars, why_members_brake_hard, why_start_is_unsafe
from defenses.shields.envelope import Envelope
from defenses.shields.shield import Shield
from defenses.shields.sources import sources_of
from platoon_env.scenarios import BEACON, CUT_IN, LARGEST_SPIKE, Scenario

_KINDS = {"gap": "forward-looking", "speed": "speed"}
NO_TWO_SPIKES = "no honest device has a spike in two reports running"
FAIR_CUT_INS = "every car that cuts in leaves room to brake, brakes gently at first, and is seen by an honest device"
_OF_CUT_INS = (
    f"a car that cuts in is at most {CUT_IN.closing:g} m/s slower, and slows by at most {CUT_IN.braking:g} m/s² for "
    f"{CUT_IN.grace:g} s; it stays that long, and later brakes no harder than the other cars can",
    f"when the devices can have reported it, full braking still leaves {CUT_IN.spare:g} m to it",
    "from then on, some honest device on board keeps reporting until every honest one has reported it",
    f"as it comes and as it goes, the gap changes by at least {CUT_IN.least_jump:g} m from one report to the next",
    "it leaves only where the car ahead of it can stop no sooner than itself",
)


def prove_by_devices(scenario: Scenario, shield: Shield, envelope: Envelope, attacked: set[int]) -> ShieldProof:
    """What `shield` guarantees while the `attacked` channels lie, in whichever ticks they like."""
    sensors, effects = scenario.sensors, []
    channels = {sensors.channels[each] for each in attacked}
    lying = {sensors[each].device for each in attacked if each < len(sensors)}
    silent = {name for name in sensors.devices if f"{name}.jam" in channels or (name == BEACON and "jam" in channels)}
    silent |= {BEACON} if scenario.radio_loss == 1 and BEACON in sensors.devices else set()
    for quantity, kind in _KINDS.items():
        devices = [sensors[each.column].device for each in sources_of(shield.model, quantity)]
        sees_cut_ins = quantity == "gap" and scenario.cut_ins > 0  # then a jammed device can hide one
        false = [name for name in devices if name in lying or (sees_cut_ins and name in silent and name != BEACON)]
        voters = [name for name in devices if not (sees_cut_ins and name == BEACON)]
        if len(false) > (tolerated := shield.tolerated_of(quantity)):
            return ShieldProof(None, _what_is_missing(kind, false, len(voters), tolerated, len(voters) < len(devices)))
        if lacking := max(tolerated + 1 - len(set(voters) - lying - silent), 0) * bool((lying | silent) & set(devices)):
            effects.append(f"with {_counted(lacking, f'more {kind} device')} it could only slow it")
    room, unsafe = why_start_is_unsafe(scenario, shield, envelope)
    if not sensors.on_board("speed_difference", "speed_ahead") and scenario.start_speed_difference < 0:
        unsafe = "no sensor on board reads the speed difference, so the car ahead must not start slower"
    if scenario.cut_ins and not envelope.grace:
        unsafe = "the brakes are too weak to match the speed of a newcomer that brakes"
    if unsafe := unsafe or (why_members_brake_hard(scenario, attacked) if scenario.cut_ins else None):
        return ShieldProof(None, unsafe)
    counts = (_counted(shield.tolerated_of(quantity), f"{kind} device") for quantity, kind in _KINDS.items())
    liars = f"at most {' and '.join(counts)} ever lie{' or are jammed' * bool(scenario.cut_ins)}"
    has_spikes, has_cut_ins = bool(sensors.values("spikes").any()), bool(scenario.cut_ins)
    assumptions = (
        f"in each follower, {liars}; the other sensors, the radio and the controller may do anything",
        *[f"this car has too few devices for liars={shield.liars}"] * _has_too_few(shield),
        "every follower runs the shield, and all of an episode's first readings are there and clean",
        "an honest reading is within its sensor's bounds, of which the bias and the scale error stay the same",
        "it is exactly as late as its device's delay says, and may be missing at any time and for any length",
        *[f"a spike is within {LARGEST_SPIKE:g} noise bounds, and {NO_TWO_SPIKES}"] * has_spikes,
        *of_the_cars(envelope),
        *_OF_CUT_INS * has_cut_ins,
        *[f"its rear stays {CUT_IN.behind:g} m behind the member's"] * (has_cut_ins and BEACON in sensors.devices),
    )
    return ShieldProof(
        min(room, shield.margin, CUT_IN.spare if has_cut_ins else room),
        "an honest device allows each command, after which the follower can still stop short of the car ahead",
        assumptions=assumptions,
        conditions=(liars, *[NO_TWO_SPIKES] * has_spikes, *[FAIR_CUT_INS] * has_cut_ins, AS_DESCRIBED),
        worst_effect="stop" if effects or "brake" in channels else "slow" if channels else None,
        remedy="; ".join(effects) if effects and "brake" not in channels else None,
        excepted_by="outside_assumptions",
    )


def _has_too_few(shield: Shield) -> bool:
    return shield.sources == 1 and min(map(shield.tolerated_of, _KINDS)) < shield.liars


def _what_is_missing(kind: str, false: list[str], voters: int, tolerated: int, has_beacon: bool) -> str:
    problem = (
        f"{' and '.join(false)} can mislead it, and this shield stands {_counted(tolerated, f'false {kind} device')}"
    )
    if (lacking := len(false) + 1 - voters) <= 0:
        return f"{problem}; shield(liars={len(false)}) would stand these"
    needed = _counted(lacking, f"more {kind} device") + " on board, since the beacon cannot see a cut-in" * has_beacon
    return f"{problem}; a proof needs {needed}" + f", and shield(liars={len(false)})" * (len(false) > 1)


def _counted(count: int, thing: str) -> str:
    return f"{('no', 'one', 'two')[count] if count < 3 else count} {thing}{'s' * (count > 1)}"
