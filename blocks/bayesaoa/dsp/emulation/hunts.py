"""A route and its echoes, in metres east and north of a transmitter."""

import numpy as np

_CORNERS_M = np.array(
    [(-900, -1100), (-300, -1100), (-300, -700), (500, -700), (500, 100), (100, 100)]
)
_TOWN_M, _ECHOES = 1500, 60  # Half of its side, and about 7 reflectors in each square kilometre.
_ECHO_AT_100_M = 0.2  # Of the direct path's amplitude.


def street_route(rng: np.random.Generator, step_m: float) -> tuple[np.ndarray, np.ndarray]:
    """Places `step_m` apart that close in on the transmitter, and the compass heading at each."""
    corners = (_CORNERS_M @ (1, 1j)) * np.exp(2j * np.pi * rng.random())
    driven = np.r_[0, abs(np.diff(corners)).cumsum()]
    steps = np.arange(0, driven[-1], step_m)
    places = np.interp(steps, driven, corners)
    legs = np.diff(corners)[np.searchsorted(driven, steps, side="right") - 1]
    return np.column_stack((places.real, places.imag)), 90 - np.angle(legs, deg=True)


def echoes_round(rng: np.random.Generator) -> np.ndarray:
    """Where the reflectors are."""
    return rng.uniform(-_TOWN_M, _TOWN_M, (_ECHOES, 2))


def paths_to(
    place: np.ndarray, echoes: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The compass bearing and the gain of each path, from the direct one.

    Between two frames a car moves by wavelengths, so the echoes' phases are random.
    """
    east, north = (np.vstack(((0, 0), echoes)) - place).T
    strengths = _ECHO_AT_100_M * 100 / np.maximum(np.hypot(east, north)[1:], 30)
    gains = np.r_[1, strengths * np.exp(2j * np.pi * rng.random(len(echoes)))]
    return np.degrees(np.arctan2(east, north)), gains
