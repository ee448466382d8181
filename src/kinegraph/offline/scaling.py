"""Corrects a calibration's scale from the performer's known height."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import islice

from kinegraph.offline.excerpt import Excerpt
from kinegraph.stages import Stages
from kinegraph_core.frames import Estimates, FrameSet
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.method_choice import choose_method
from kinegraph_core.runtime.notices import notice
from kinegraph_core.settings import Settings
from kinegraph_core.sources.take import Take

# Shoes, hair and posture change a measured height by less than this share.
_TOLERANCE = 0.1
# A body far from human size is measured poorly, so it is measured again in the scaled rig, until it is this close.
_ROUNDS, _SETTLED = 3, 0.02
# Seconds of footage: a first look, a measurement that is acted on, and the longest wait for a person.
_GLANCE, _MEASUREMENT, _LONGEST = 0.3, 2.0, 30.0


def scaled_to_height(settings: Settings, take: Take, excerpt: Excerpt) -> Take:
    """The take with its cameras' positions scaled about the origin, if the person's size contradicts `--height`."""
    height = settings.height
    if not height or len(take.rig) < 2 or not choose_method(settings, take.rig).measures_body:
        return take

    def ratio(trial: Take, seconds: float) -> float:
        footage = islice(excerpt.frame_sets(trial), round(_LONGEST * take.fps))
        return height / (_measured_height(settings, trial, footage, round(seconds * take.fps)) or height)

    if abs(ratio(take, _GLANCE) - 1) < _TOLERANCE or abs((factor := ratio(take, _MEASUREMENT)) - 1) < _TOLERANCE:
        return take
    for _ in range(_ROUNDS):
        factor *= (step := ratio(_scaled(take, factor), _MEASUREMENT))
        if abs(step - 1) < _SETTLED:
            break
    notice(
        f"The calibration makes the person {height / factor:.2f} m tall. "
        f"Its lengths are multiplied by {factor:.3f}, to suit --height {height:g}."
    )
    return _scaled(take, factor)


def _scaled(take: Take, factor: float) -> Take:
    return replace(take, rig=Rig(tuple(replace(one, translation=factor * one.translation) for one in take.rig)))


def _measured_height(settings: Settings, take: Take, footage: Iterable[FrameSet], frames: int) -> float | None:
    """The main person's, once they have been seen in so many frame sets; None if they never are."""
    estimated: list[Estimates] = []
    stages = Stages(replace(settings, height=None, hands=False), take, live=False, on_estimates=estimated.append)
    for frame_set in footage:
        stages.push(frame_set)
        frames -= stages.sees_somebody
        if frames <= 0:
            break
    stages.flush()
    return next((one.main.body.height for one in reversed(estimated) if one.main), None)
