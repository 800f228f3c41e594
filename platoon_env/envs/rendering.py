"""Shows a platoon: as an image, or in a window."""

import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

from platoon_env.errors import PlatoonError, unknown
from platoon_env.simulation import Simulator


class _RenderModes(list[str]):
    """`gymnasium.make` looks a mode up here before it calls the env, and would then fail on one that is not text."""

    def __contains__(self, mode: object) -> bool:
        if mode is not None and not isinstance(mode, str):
            raise unknown("render_mode", mode, self)
        return super().__contains__(mode)


RENDER_MODES: list[str] = _RenderModes(["human", "rgb_array"])


class Display:
    """An env's output in its `render_mode`. Pillow and pygame are loaded only if it has one."""

    def __init__(self, mode: str | None, frame_rate: float) -> None:
        if mode is not None and mode not in RENDER_MODES:
            raise unknown("render_mode", mode, RENDER_MODES)
        self._mode, self._frame_rate = mode, frame_rate
        self._clock: Any = None  # set while a window is open

    def frame(self, simulator: Simulator, row: int) -> NDArray[np.uint8] | None:
        """The picture of one platoon, in "rgb_array" mode."""
        return _draw(simulator, row) if self._mode == "rgb_array" else None

    def refresh(self, simulator: Simulator) -> None:
        """Show the first platoon at its real pace, in "human" mode."""
        if self._mode != "human":
            return
        os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
        import pygame

        picture = pygame.surfarray.make_surface(_draw(simulator, 0).swapaxes(0, 1))
        if self._clock is None or pygame.display.get_surface() is None:
            try:
                pygame.display.init()
                pygame.display.set_mode(picture.get_size())
            except pygame.error as error:
                raise PlatoonError(f"cannot open a window ({error}); use render_mode='rgb_array'") from None
            pygame.display.set_caption("platoon-env")
            self._clock = pygame.time.Clock()
        if any(event.type == pygame.QUIT for event in pygame.event.get()):
            self.close()
            self._mode = None  # the run goes on without its window
            return
        window: Any = pygame.display.get_surface()
        window.blit(picture, (0, 0))
        pygame.display.flip()
        self._clock.tick(self._frame_rate)

    def close(self) -> None:
        """Close the window, if one is open."""
        if self._clock is not None:
            import pygame

            pygame.display.quit()
            self._clock = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_clock": None}  # a window cannot be copied


def _draw(simulator: Simulator, row: int) -> NDArray[np.uint8]:
    from platoon_env.envs.drawing import draw

    return draw(simulator, row)
