"""Tells the performer from the other people in each view."""

from collections.abc import Mapping
from itertools import combinations, product

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.keypoints import OPPOSITE, triangulate_person
from kinegraph_core.geometry.camera import Camera, Rig
from silhouette_node.detectors.source import Detections

# Somebody with fewer keypoints than this is a fragment.
_LEAST_KEYPOINTS = 6
# Somebody whose keypoints lie further than this from the performer's, in metres at the median, is another person.
SAME_PERSON = 0.25
# Two views show one person if they agree on this share of the keypoints.
_LEAST_AGREEMENT = 0.45
# Standing a metre from the centre of the stage counts as much against a person as one view's agreement counts for them.
_OFF_CENTRE = 1.0
# Only the largest few of a crowd are matched between views.
_MOST_PEOPLE = 3
# In a whole clip, a lost person is awaited for so many seconds, and nobody else is taken for them.
PATIENCE = 1.0
# A person crosses the image no faster than this, in metres a second.
_TOP_SPEED = 6.0

Chosen = list[Floats | None]


def _gap(pixels: Floats, keypoints: Floats) -> float:
    """The median distance in pixels between matching keypoints, whichever side they were given."""
    gaps = np.fmin(*(np.linalg.norm(own - keypoints[:, :2], axis=1) for own in (pixels, pixels[OPPOSITE])))
    gaps = np.sort(gaps[np.isfinite(gaps)])
    return float(gaps[len(gaps) // 2]) if len(gaps) >= _LEAST_KEYPOINTS else np.inf


def _nearest(pixels: Floats, people: list[Floats] | None, limit: float) -> Floats | None:
    gaps = [_gap(pixels, person) for person in people or ()]
    return people[int(np.argmin(gaps))] if people and min(gaps) < limit else None


def _extent(person: Floats) -> float:
    return float(np.linalg.norm(np.nanmax(person[:, :2], axis=0) - np.nanmin(person[:, :2], axis=0)))


def _largest(people: list[Floats] | None) -> list[Floats]:
    whole = [person for person in people or () if np.count_nonzero(person[:, 2]) >= _LEAST_KEYPOINTS]
    return sorted(whole, key=lambda person: -_extent(person) * person[:, 2].sum())[:_MOST_PEOPLE]


def pixels_per_metre(camera: Camera, points: Floats) -> float:
    return camera.focal / max(float(np.linalg.norm(np.nanmean(points, axis=0) - camera.position)), 0.5)


def nearest_to(rig: Rig, detections: Detections, points: Floats) -> Chosen:
    """In each view, whoever stands at these keypoints in space."""
    return [
        _nearest(camera.project(points), people, SAME_PERSON * pixels_per_metre(camera, points)) if people else None
        for camera, people in zip(rig, detections, strict=True)
    ]


def agreed_on(rig: Rig, detections: Detections, centre: Floats) -> Chosen:
    """The person on whom the views agree best, of those near `centre` (2,). It takes two views."""
    people = [_largest(found) for found in detections]
    best: Chosen = [None] * len(rig)
    best_score = -np.inf
    tried: set[tuple[int, int]] = set()
    for first, second in combinations(range(len(rig)), 2):
        for one, other in product(people[first], people[second]):
            if (id(one), id(other)) in tried:
                continue
            points, shares = triangulate_person(rig, [{first: one, second: other}.get(i) for i in range(len(rig))])
            if shares.max() >= _LEAST_AGREEMENT:
                chosen = nearest_to(rig, detections, points)
                tried.update(combinations(map(id, chosen), 2))
                off_centre = np.linalg.norm(np.nanmean(points[:, :2], axis=0) - centre)
                score = triangulate_person(rig, chosen)[1].sum() - _OFF_CENTRE * off_centre
                if score > best_score:
                    best, best_score = chosen, score
    return best


def followed(people: list[Floats] | None, last: Floats | None) -> Floats | None:
    """In a single view: whoever stands where the performer last did or, with no `last`, the most prominent."""
    if last is None:
        return next(iter(_largest(people)), None)
    # A person's keypoints span about a metre and a half.
    return _nearest(last[:, :2], people, SAME_PERSON * _extent(last) / 1.5)


def followed_through(detections_by_frame: list[list[Floats]], fps: float, poses: Mapping[int, Floats]) -> Chosen:
    """One person in every frame of a clip: whoever stands at the `poses` marked by frame, else the most prominent."""
    start = min(poses, default=0)
    chosen: Chosen = [None] * len(detections_by_frame)
    # Files that never show two people at once are taken at their word.
    if all(len(people) < 2 for people in detections_by_frame):
        return [next(iter(people), None) for people in detections_by_frame]
    for frames in (range(start, len(detections_by_frame)), range(min(start, len(detections_by_frame) - 1), -1, -1)):
        last, seen = None, start
        for frame in frames:
            if frame in poses:
                last, seen = poses[frame], frame
            if last is None or abs(frame - seen) > PATIENCE * fps:
                chosen[frame] = followed(detections_by_frame[frame], None)
            else:
                reach = (SAME_PERSON + _TOP_SPEED * abs(frame - seen) / fps) * _extent(last) / 1.5
                chosen[frame] = _nearest(last[:, :2], detections_by_frame[frame], min(reach, _extent(last) / 2))
            if (person := chosen[frame]) is not None:
                last, seen = person, frame
    return chosen
