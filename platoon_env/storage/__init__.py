"""Files that survive a kill, and models that run no code when they are loaded."""

from platoon_env.storage.bounded import read_json
from platoon_env.storage.checkpoints import Checkpoint, Part, as_numpy, as_torch, one_thread, resumable
from platoon_env.storage.files import (
    FIGURE_FORMATS,
    check_format,
    claiming,
    reading,
    remove_debris,
    replacing,
    together,
    write_json,
    write_whole,
    writing,
)
from platoon_env.storage.folders import as_folder
from platoon_env.storage.inputs import check_not_input, guarding_inputs, note_input
from platoon_env.storage.models import (
    MODEL_FORMAT,
    Tensors,
    checkpoint_name,
    is_finished,
    load_model,
    remove_model,
    save_model,
)
from platoon_env.storage.plain_data import plain
from platoon_env.storage.policy import POLICY_FORMAT, Policy
from platoon_env.storage.provenance import OBSERVATION_BOUND, Task, is_sb3

__all__ = [
    "FIGURE_FORMATS",
    "MODEL_FORMAT",
    "OBSERVATION_BOUND",
    "POLICY_FORMAT",
    "Checkpoint",
    "Part",
    "Policy",
    "Task",
    "Tensors",
    "as_folder",
    "as_numpy",
    "as_torch",
    "check_format",
    "check_not_input",
    "checkpoint_name",
    "claiming",
    "guarding_inputs",
    "is_finished",
    "is_sb3",
    "load_model",
    "note_input",
    "one_thread",
    "plain",
    "read_json",
    "reading",
    "remove_debris",
    "remove_model",
    "replacing",
    "resumable",
    "save_model",
    "together",
    "write_json",
    "write_whole",
    "writing",
]
