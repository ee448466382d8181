"""The checks. Each finds one kind of fault, and words a warning with its times, its likely cause and the remedy."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from kinegraph.quality.series import Series, Span, median, runs
from kinegraph.quality.setup import Setup
from kinegraph_core.arrays import Bools
from kinegraph_core.body.skeleton import JOINT_INDEX, LIMB_JOINTS
from kinegraph_core.geometry.plausibility import world_faults
from kinegraph_core.registry import least_confidence

LIMBS = {
    f"{side} {limb}": [JOINT_INDEX[f"{side}_{joint}"] for joint in joints]
    for limb, joints in (("arm", ("elbow", "wrist")), ("leg", ("knee", "ankle")))
    for side in ("left", "right")
}
# Doubt is reported if it lasts this many seconds, or comes and goes in this share of the frames.
_DOUBT_TIME, _DOUBT_SHARE = 0.5, 0.15
# A fault is one and the same across a break of this many seconds.
_PAUSE = 0.2
# A limb or a camera is reported after this many seconds, or after half of a shorter take.
_LONG_TIME = 1.5
# Metres. With this mean sigma of its two joints, a limb's direction is a guess. One camera may have twice as much.
_LIMB_SIGMA = 0.12
# Clutter and loose clothes leave a camera's agreement above 0.75. Below this, half of what it shows is unexplained.
_LEAST_AGREEMENT = 0.55
# Free-running cameras lie up to half a frame apart. An offset is large beyond both this many frames and seconds.
_OFFSET_FRAMES, _OFFSET_TIME = 0.75, 0.025
# One degree moves a camera's ray by 7 cm at a distance of 4 m.
_LARGE_CORRECTION = np.radians(1.0)
# Seconds next to an absence that count as entering or leaving: always, and while the images cut the body.
_EDGE_TIME, _TRANSIT_TIME = 0.3, 2.0
_LISTED_SPANS = 3


@dataclass(frozen=True, eq=False)
class Concern:
    kind: str
    text: str
    frames: Bools
    """The frame sets whose poses it puts in doubt; none for a fault of the rig that the fit may have allowed for."""


def find_concerns(series: Series, setup: Setup) -> list[Concern]:
    videos = [Concern("video", text, np.zeros_like(series.tracked)) for text in setup.video_faults]
    if not series.tracked.any():
        cause = _setup_cause(setup) or (
            "Check that a person is in view, and that the calibration and the backgrounds belong to this take."
            if series.cameras
            else "Check that the source holds a person."
        )
        text = f"Nobody was seen in the whole {series.duration:.1f} s. {cause}"
        return [*videos, Concern("nobody", text, ~series.tracked)]
    judged = series.tracked & ~_in_transit(series, setup)
    doubtful = list(_doubtful_poses(series, setup, judged))
    clear = judged & ~doubtful[0].frames if doubtful else judged
    return [
        *videos,
        *_world_faults(series, setup),
        *doubtful,
        *_losses(series, setup),
        *_uncertain_limbs(series, setup, clear),
        *_disagreeing_cameras(series, judged),
        *_rig_faults(series),
    ]


def _wholly_in_view(series: Series, setup: Setup) -> Bools:
    """Whether as many cameras as the method needs have the whole body in their images."""
    needed = min(setup.method.cameras[0] if setup.method else 1, len(series.cameras))
    return (series.in_image == 1).sum(axis=1) >= max(needed, 1)


def _in_transit(series: Series, setup: Setup) -> Bools:
    """The frames in which the person enters or leaves. Nobody expects a good pose of a body that is half in view."""
    times, absent = series.times, series.times[~series.tracked]
    padded = np.concatenate([[-np.inf], absent, [np.inf]])
    after = np.searchsorted(absent, times)
    from_absence = np.minimum(times - padded[after], padded[after + 1] - times)
    cut = ~_wholly_in_view(series, setup)
    transit = from_absence <= _EDGE_TIME
    if np.isnan(series.in_image).all():
        return transit
    for run in runs(cut):
        if not series.tracked[run].all():
            transit[run] |= from_absence[run] <= _TRANSIT_TIME
        elif (run.start == 0) != (run.stop == len(times)) and np.ptp(times[run]) <= _TRANSIT_TIME:
            transit[run] = True
    # A track that is nothing but its own beginning and end has to be judged as it is.
    return transit if (series.tracked & ~transit).any() else np.zeros_like(transit)


def _doubtful_poses(series: Series, setup: Setup, judged: Bools) -> Iterator[Concern]:
    low = judged & (series.confidence < least_confidence(setup.method))
    frames = series.lasting(low, 0.0 if low.sum() > _DOUBT_SHARE * judged.sum() else _DOUBT_TIME, pause=_PAUSE)
    if frames.any():
        sigma = median(series.sigmas[frames][:, LIMB_JOINTS].mean(axis=1))
        size = f", and may be off by {100 * sigma:.0f} cm" if np.isfinite(sigma) else ""
        text = f"The pose is doubtful {when(series, frames)}{size}. {_cause(series, setup, frames)}"
        yield Concern("pose", text, frames)


def _losses(series: Series, setup: Setup) -> Iterator[Concern]:
    """A person who vanishes in full view, and is found there again, was lost and has not left."""
    in_view, frames, absent = _wholly_in_view(series, setup), np.zeros_like(series.tracked), ~series.tracked
    if not in_view.any() and np.isfinite(series.in_image).any():
        # The images never hold the whole body, so a part of it is the full view.
        in_view = series.tracked
    for run, (start, end) in zip(runs(absent), series.spans(absent), strict=True):
        ends = [row for row in (run.start - 1, run.stop) if 0 <= row < len(frames)]
        # Before the first pose or after the last, the person may have used a door within the images.
        shortest = _DOUBT_TIME if len(ends) == 2 else max(_TRANSIT_TIME, series.duration / 2)
        frames[run] = in_view[ends].all() and end - start >= shortest
    if frames.any():
        cause = _setup_cause(setup) or "If they were there, something hid them. Move it, or add a camera."
        text = f"Nobody was tracked {when(series, frames)}, though the person was not seen to come or go. {cause}"
        yield Concern("lost", text, frames)


def _uncertain_limbs(series: Series, setup: Setup, judged: Bools) -> Iterator[Concern]:
    # Sigmas that come from a method's typical error tell nothing about one limb, but its views do.
    coarse = setup.method is None or setup.method.typical_error is not None
    found, own = {}, np.sqrt(np.maximum(series.sigmas.T**2 - np.square(series.depth_error), 0.0)).T
    limit = _LIMB_SIGMA * (2 if len(series.cameras) == 1 else 1)
    for limb, joints in LIMBS.items():
        sigmas, trunk = own[:, joints].mean(axis=1), own[:, JOINT_INDEX["pelvis"]]
        uncertain = (sigmas > limit) & ((sigmas > 3 * trunk) if setup.method is None else not coarse)
        unseen = (series.views[:, joints] == 0).all(axis=1) & coarse
        if (frames := _for_long(series, judged & (uncertain | unseen))).any():
            found[limb] = frames
    if found:
        frames, joints = np.any(list(found.values()), axis=0), [joint for limb in found for joint in LIMBS[limb]]
        views = median(np.concatenate([series.views[rows][:, LIMBS[limb]].ravel() for limb, rows in found.items()]))
        sigma = median(own[frames][:, joints].max(axis=1))
        verb, pronoun = ("is", "it") if len(found) == 1 else ("are", "them")
        remedy = f"Move what hides {pronoun}, or add a camera that sees {pronoun} from another side."
        if views < 2:
            cause = f"{'No' if views < 1 else 'Only one'} camera sees {pronoun}. {remedy}"
        else:
            cause = _setup_cause(setup) or f"The cameras do not tell {pronoun} from the surroundings. {remedy}"
        subject = f"The {_listed(list(found))} {verb} uncertain"
        yield Concern("limb", f"{subject} {when(series, frames)}, by about {100 * sigma:.0f} cm. {cause}", frames)


def _disagreeing_cameras(series: Series, judged: Bools) -> Iterator[Concern]:
    if series.rig is None:
        return
    none = np.zeros_like(judged)
    for name, agreement, in_image in zip(series.cameras, series.agreement.T, series.in_image.T, strict=True):
        if (frames := _for_long(series, judged & (agreement < _LEAST_AGREEMENT))).any():
            text = (
                f"{name} disagrees with the tracked body {when(series, frames)}: only "
                f"{median(agreement[frames]):.0%} of what it shows is explained. Clear its view of things that move, "
                "recalibrate if it was moved, or leave it out with --cameras."
            )
            yield Concern("camera", text, none)
        elif (frames := judged & np.isnan(agreement) & (in_image == 1)).sum() > 0.8 * judged.sum():
            text = (
                f"{name} showed nobody {when(series, series.lasting(frames, 0.0, pause=_LONG_TIME))}, though the "
                "person was within its image. Check its video and its calibration, or leave it out with --cameras."
            )
            yield Concern("camera", text, none)


def _rig_faults(series: Series) -> Iterator[Concern]:
    if series.rig is None:
        return
    none, largest = np.zeros_like(series.tracked), max(_OFFSET_FRAMES * series.step, _OFFSET_TIME)
    # The offsets' zero is arbitrary, so each camera is compared with the middle one.
    offsets = series.rig.time_offsets - np.sort(series.rig.time_offsets)[(len(series.cameras) - 1) // 2]
    for name, offset, correction in zip(series.cameras, offsets, series.rig.corrections, strict=True):
        if abs(offset) > largest:
            text = (
                f"{name} is {1000 * abs(offset):.0f} ms out of step with the others throughout, so quick motion may be "
                "off. Give the videos' starts with --starts, or a live camera's latency in the rig file."
            )
            yield Concern("time_offset", text, none)
        if correction > _LARGE_CORRECTION:
            text = (
                f"{name} points {np.degrees(correction):.1f} degrees away from its calibration throughout, so "
                "positions may be off. It was probably moved. Recalibrate."
            )
            yield Concern("calibration", text, none)


def _world_faults(series: Series, setup: Setup) -> Iterator[Concern]:
    """Cameras that contradict each other measure nothing, so a faulty video is not blamed on the calibration."""
    if series.rig and series.person and len(series.cameras) > 1 and not setup.video_faults:
        height = None if setup.height_given else series.person[1].height
        for kind, text in world_faults(height, series.rig.floor).items():
            yield Concern(kind, text, np.zeros_like(series.tracked))


def _for_long(series: Series, flags: Bools) -> Bools:
    return series.lasting(flags, min(_LONG_TIME, series.duration / 2), pause=_PAUSE)


def _cause(series: Series, setup: Setup, frames: Bools) -> str:
    """The likeliest reason for doubt in these frames, with its remedy."""
    agreement = np.array([median(own[frames]) for own in series.agreement.T])
    disagreeing = [name for name, own in zip(series.cameras, agreement, strict=True) if own < _LEAST_AGREEMENT]
    views = median(series.views[frames][:, LIMB_JOINTS].mean(axis=1))
    if median(series.in_image[frames].max(axis=1, initial=0)) < 1 and np.isfinite(series.in_image).any():
        return "Part of the body is outside the images. Move the cameras back, or keep the person in view."
    if cause := _setup_cause(setup):
        return cause
    if 0 < len(disagreeing) <= len(series.cameras) / 2:
        return f"The likely cause is the view of {_listed(disagreeing)}. Clear it, or check the calibration."
    if disagreeing:
        return "The cameras disagree with each other. Check the calibration and the starts with `kinegraph doctor`."
    if len(series.cameras) > 1 and views < 2:
        return "Few cameras see the person then. Move what hides them, or add a camera."
    if setup.method and setup.method.uses_markers:
        return "Markers are probably hidden or mislabelled. Keep them in view, and start with a T-pose."
    if setup.method and setup.method.typical_error:
        return "The motion is probably unlike the library's. Give similar clips with --motions."
    return "Clutter or loose clothes may hide the body's outline. See `track --preview`, and add a camera."


def _setup_cause(setup: Setup) -> str | None:
    """What the user left out that would have helped, with the remedy."""
    causes = []
    if setup.detector == "off":
        causes.append("The keypoint detector was off: add --keypoints.")
    elif setup.detector == "unavailable":
        causes.append("The keypoint detector's model is not installed: see `kinegraph doctor`.")
    if setup.without_background:
        causes.append(f"There is no empty-room clip for {_listed(setup.without_background)}: film one in background/.")
    return " ".join(causes) or None


def when(series: Series, frames: Bools) -> str:
    """The times of these frames, in words."""
    spans: list[Span] = series.spans(frames)
    longest = sorted(sorted(spans, key=lambda span: span[0] - span[1])[:_LISTED_SPANS])
    texts = [f"from {start:.1f} to {max(end, start + 0.1):.1f} s" for start, end in longest]
    more = len(spans) - len(longest)
    return _listed(texts + [f"at {more} other time{'s' * (more > 1)}"] * bool(more))


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
