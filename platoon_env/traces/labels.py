"""What a column's label says: the quantity that it holds, and its unit."""

import functools
import re
import unicodedata
from collections.abc import Callable, Mapping

SPEED_UNITS = {"m/s": 1.0, "km/h": 1 / 3.6, "mph": 0.44704, "ft/s": 0.3048, "knots": 1852 / 3600}  # in m/s
TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": 86400.0}  # in s

_LONGEST_LABEL = 1_000  # characters that are searched for words
_ACCELERATION_UNIT = re.compile(r"(/s(ec)?|mps|m[_ ]s)(\^|\*\*)?[-⁻]?[2²]|(/[sh]|ph)/s", re.IGNORECASE)

# Every pattern below matches whole words of the plain form that `words` gives.
_PER_HOUR = r" ?(per |p)?(h|hr|hour|u)( 1)?"
_PER_SECOND = r" (per )?(s|sec|second)( 1)?"
_SPEED_SPELLINGS = {
    "km/h": rf"(km|kilomet(er|re)s?){_PER_HOUR}|kph|км ч",
    "mph": rf"(mi|miles?){_PER_HOUR}|mph",
    "m/s": rf"(m|met(er|re)s?){_PER_SECOND}|mps|ms 1|м с",
    "knots": r"knots?|kts?|(speed|velocity|vel|v|sog) kn",
    "ft/s": rf"(ft|feet){_PER_SECOND}|(speed|velocity|vel|v) fps",
    "kN": r"kn",
    "frames a second": r"fps",
    "cm/s": rf"cm{_PER_SECOND}",
    "mm/s": rf"mm{_PER_SECOND}",
    "rpm": r"rpm|1 min",
}
_TIME_SPELLINGS = {
    "ms": r"ms|msecs?|millis|milli ?sec(ond)?s?",
    "us": r"[uμ]s(?! (eastern|central|mountain|pacific))|usecs?|micros|micro ?sec(ond)?s?",
    "ns": r"ns|nsecs?|nanos|nano ?sec(ond)?s?",
    "s": r"s(?! no?\b)|secs?|seconds?|sek|sekunden|mm? ss",
    "min": r"(?<!h )mins?|minute[sn]?",
    "h": r"hh? (mm|min)|h|hrs?|hours?|stunden",
    "d": r"d|(?<!of )days?(?! time)",
}
_DISTANCE_SPELLINGS = {
    "ft": r"ft|feet|foot",
    "cm": r"cm|centimet(er|re)s?",
    "mm": r"mm|millimet(er|re)s?",
    "m": r"m|met(er|re)s?",
    "another unit": r"(dm|km|in|inch(es)?|yd|yards?|mi|miles?|(?<= )s|ms|secs?|seconds)$",  # a gap may be called s
}
_ACCELERATION_SPELLINGS = {"ft/s2": r"(ft|feet) s(ec)? [2s]|fps 2", "m/s2": r"m ?p?s(ec)? [2s]|mpss", "g": r"g$"}
_SPEED_WORDS = r"\w*(speed|velocity|geschwindigkeit)|^v|vel|spd|vss|vitesse|velocidade?|velocita|snelheid|скорость|速度"
_NOT_SPEED_WORDS = (
    r"(engine|motor|wind)(speed)?|rpm|fan|limit|set(point)?|accel\w*|accuracy|error|vertical|lateral|angular|"
    r"distance|position|altitude|elevation|grade|temp(erature)?|throttle|yaw|wiper|climb|z|relative|"
    r"max(imum)?|average trip|trip average|valid|status|std|stddev|sigma|variance|speed acc|"
    r"timer|time (to|at)|^(0 (to )?\d+|\d+ (to )?0) (kph|km h|kmh|mph)"
)
_TIME_WORDS = r"(date)?time(stamp|step)?s?|^t|ts|elapsed|epoch|clock|utc|\w*zeit|temps|tiempo|tempo|tijd|время|时间"
_NOT_TIME_WORDS = r"gap|headway|collision|zone|delta|time (to|at)|mile"
_RUN_WORDS = r"id|run|trip|trajectory|vehicle|veh|car|driver|cycle|track|lap|seed"
_SOURCE_WORDS = r"object|agent|actor|pid|parameter|variable|name|signal(?= ?(id|name))"
_COUNTER_WORDS = (
    r"\w*frames?(id|no|num|idx)?|(time)?steps?|ticks?|index|idx|rows?|lines?|records?|samples?|scans?|packets?|messages?|"
    r"msg|seq(uence)?|count(er)?|cnt|iter(ation)?|cycles?|points?|(row)?id|seqno|n[or]?|num(ber)?|unnamed"
)
_AXES = r"[xyzned]|north|east|down|up"
_PLACE_OR_KIND_WORDS = r"id|frame|index|lat(itude)?|lon(gitude)?|heading|psi|lane|lap|gear|width|length|height|type"
SCALE = re.compile(
    r"[(\[] ?((0[.,]\d+|1/\d+|1e-\d+) ?(?!hz)[a-zµμ]|10+ ?[mµμun]s\b)"  # (0.01 km/h), (1/256 km/h), (10 ms)
    r"|((?<![a-z])x|[×*]) ?(10+|0[.,]0*1)(?!\d)"  # km/h x10
    r"|tenths|hundredths|(deci|centi)sec|time[ _(\[]+[dc]s\b",
    re.IGNORECASE,
)
_TIMER = r"(time|timer|duration) (s|ms|secs?|seconds|min)$|\d+ (to )?\d+ (kph|km h|kmh|mph) time"


@functools.lru_cache(maxsize=64)
def words(label: str) -> str:
    """`label` as plain lower-case words: "cycSpeed [km/h]" gives "cyc speed km h"."""
    plain = "".join(
        char for char in unicodedata.normalize("NFKD", label[:_LONGEST_LABEL]) if not unicodedata.combining(char)
    )
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=\b[vt])(?=[A-Z])", " ", plain)
    parted = re.sub(r"(cyc|speed|velocity|time)(?=k?mph|mps|km|kph|sec|ms)", r"\1 ", spaced.lower())
    return " ".join(re.findall(r"[^\W\d_]+|\d+", parted))


def speed_unit(label: str) -> str | None:
    """The unit of speed that `label` states, which may be one that is not in SPEED_UNITS."""
    if _ACCELERATION_UNIT.search(label):
        return "a unit of acceleration"
    if _says(label, _TIMER) and _unit(label, _SPEED_SPELLINGS):  # as in "0-100 km/h time (s)"
        return "a unit of time"
    # No speed is in milliseconds, so "speed_ms" means m/s.
    return _unit(label, _SPEED_SPELLINGS) or ("m/s" if _says(label, "(speed|velocity|vel|v) ms") else None)


def time_unit(label: str) -> str | None:
    """The unit of time that `label` states."""
    # hh:mm:ss is a form and no unit: a number below it is a packed clock or a spreadsheet's share of a day.
    return None if speed_unit(label) or _says(label, "hh? mm ss") else _unit(label, _TIME_SPELLINGS)


def distance_unit(label: str) -> str | None:
    """The unit that `label` states, if it is taken for a distance's."""
    return speed_unit(label) or _unit(label, _DISTANCE_SPELLINGS)


def acceleration_unit(label: str) -> str | None:
    """The unit that `label` states, if it is taken for an acceleration's."""
    return _unit(label, _ACCELERATION_SPELLINGS) or (speed_unit(label) and "another unit")


def names_speed(label: str) -> bool:
    """Whether `label` suggests a vehicle's speed."""
    return mentions_speed(label) and not rules_out_speed(label)


def mentions_speed(label: str) -> bool:
    """Whether `label` suggests a speed of any kind."""
    by_unit = speed_unit(label) in ("m/s", "km/h", "mph")  # the others are as often a wind's or a climb's
    return _says(label, _SPEED_WORDS) or by_unit


def rules_out_speed(label: str) -> bool:
    """Whether `label` names something else, such as an engine's speed or an acceleration."""
    return bool(_ACCELERATION_UNIT.search(label)) or _says(label, f"{_NOT_SPEED_WORDS}|{_TIMER}")


def velocity_of(label: str) -> str | None:
    """What is left of a label such as "ego_vx" without its axis, which the parts of one velocity share."""
    rest, count = re.subn(rf"\b(v(el|elocity)? ?({_AXES})|({_AXES}) ?v(el|elocity))\b", "v", words(label))
    return rest if count else None


def names_time(label: str) -> bool:
    """Whether `label` suggests the time of a sample."""
    by_unit = time_unit(label) is not None and (is_unit(label) or _says(label, "secs?|seconds|millis"))
    return (_says(label, _TIME_WORDS) or by_unit) and not _says(label, _NOT_TIME_WORDS) and not speed_unit(label)


def names_counter(label: str) -> bool:
    """Whether `label` suggests a count of rows or frames, as "Frame_ID" does and "frame time" does not."""
    return _says(label, rf"({_COUNTER_WORDS})(?!.*\b(time|timestamp|stamp)\b)") or label.strip() == "#"


def names_run(label: str) -> bool:
    """Whether `label` suggests a column that tells vehicles or runs apart."""
    return _says(label, _RUN_WORDS) and not names_speed(label) and not names_time(label)


def units_of(label: str) -> str | None:
    """What a column of units is for: "speed" for "speed_unit", and blank for "unit". None for any other column."""
    match = re.fullmatch(r"(?:value|signal|(.*?)) ?(?:units?|uom|einheit|unite|unidad)", words(label))
    return match and (match[1] or "")


def _wholly(*patterns: str) -> Callable[[str], bool]:
    """A test of whether a label is one of `patterns` and nothing more."""
    return lambda label: bool(re.fullmatch("|".join(patterns), words(label)))


is_unit = _wholly(*_SPEED_SPELLINGS.values(), *_TIME_SPELLINGS.values(), "hh? mm ss")
is_any_unit = _wholly(*(_SPEED_SPELLINGS | _TIME_SPELLINGS | _DISTANCE_SPELLINGS | _ACCELERATION_SPELLINGS).values())
# A vehicle, a run or a signal, unlike "Vehicle heading". Only a vehicle's identity never changes during a drive.
names_source = _wholly(rf"({_RUN_WORDS}|{_SOURCE_WORDS})( ?(id|no|nr|number|name))?")
identifies_vehicle = _wholly(r"(vehicle|veh|car) ?(id|no|nr|number|name)")
# Such columns are not offered as the speed.
names_place_or_kind = _wholly(r"[xyz]( m)?", rf"(.* )?({_PLACE_OR_KIND_WORDS})( .*)?")


def _says(label: str, pattern: str) -> bool:
    # The second form is for labels such as "sPEED", whose capitals mark no words.
    return any(re.search(rf"\b({pattern})\b", words(form)) for form in (label, label.lower()))


def _unit(label: str, spellings: Mapping[str, str]) -> str | None:
    return next((unit for unit, spelling in spellings.items() if _says(label, spelling)), None)
