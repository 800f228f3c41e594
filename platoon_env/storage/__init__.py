"""Files that survive a kill, and models that run no code when they are loaded."""

from platoon_env.storage.checkpoints import Checkpoint, Part, as_numpy, as_torch, one_thread
from platoon_env.storage.files import check_format, reading, replacing, write_json, write_whole
from platoon_env.storage.models import (
    MODEL_FORMAT,
    Tensors,
    checkpoint_name,
    is_finished,
    load_model,
    remove_model,
    save_model,
)
from platoon_env.storage.policy import Policy

__all__ = [
    "MODEL_FORMAT",
    "Checkpoint",
    "Part",
    "Policy",
    "Tensors",
    "as_numpy",
    "as_torch",
    "check_format",
    "checkpoint_name",
    "is_finished",
    "load_model",
    "one_thread",
    "reading",
    "remove_model",
    "replacing",
    "save_model",
    "write_json",
    "write_whole",
]
