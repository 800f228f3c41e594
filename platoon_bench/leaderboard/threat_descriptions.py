"""The ladder of threats, in a report's words."""

MEANINGS = {
    "gap": "one gap sensor",
    "gap+speed": "one gap sensor and one speed sensor",
    "two-gaps": "two of the three gap sensors",
    "y3-y5": "the three sensors that have no twins",
    "minority": "one gap sensor, one speed sensor, and the three that have no twins",
    "moving": "all nine sensors, but in any one tick only one gap sensor and one speed sensor lie",
    "radio": "the command in the beacon of the car ahead, and jamming",
    "insider": "the car ahead: its brakes and all of its beacon",
    "one-honest": "the radio and every sensor, but for one gap sensor and one speed sensor",
    "one-device": "any one device: all of its readings, and its jamming",
    "two-devices": "any two devices: all of their readings, and their jamming",
}
