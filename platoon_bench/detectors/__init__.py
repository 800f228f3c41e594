"""Experiments for people who build detectors: comparisons, datasets and replays."""

from platoon_bench.detectors.logs import read_log as read_log
