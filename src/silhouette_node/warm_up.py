"""JIT warm-up: runs the stage's kernels on made-up images, so that no live frame set waits for their compilation."""

import numpy as np

from kinegraph_core.arrays import Image
from kinegraph_core.body.keypoints import keypoint_positions, triangulate_person
from kinegraph_core.body.kinematics import sphere_centres
from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.body.skeleton import POSE_SIZE
from kinegraph_core.frames import NANOSECONDS, FrameSet, PoseEstimate
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.geometry.capture_volume import stage_centre
from kinegraph_core.geometry.triangulation import intersect_rays
from kinegraph_core.images import load_kernels
from kinegraph_core.sources.take import Take
from silhouette_node.association.clothing import Clothing
from silhouette_node.association.ownership import Figure, Ownership
from silhouette_node.association.scout import body_mask
from silhouette_node.background.rig_backgrounds import RigBackgrounds
from silhouette_node.detectors.landmarks import PersonMask, Roi
from silhouette_node.detectors.propagation import CarriedDetection
from silhouette_node.segmentation.guided import GuidedSegmenter
from silhouette_node.segmentation.segmenter import AnySegmenter, Segmenter


def warm_up(
    take: Take, backgrounds: RigBackgrounds, segmenter: AnySegmenter, *, with_masks: bool, among_people: bool
) -> None:
    """Both arguments are changed, so pass throwaway ones. They see each background with a marked figure painted in."""
    images = []
    for camera, model in zip(take.rig, backgrounds.models, strict=True):
        image, (width, height) = model.image(camera.size), camera.size
        image[height // 4 : 3 * height // 4, 7 * width // 16 : 9 * width // 16] ^= 128
        image[height // 2 - 2 : height // 2 + 2, width // 2 - 2 : width // 2 + 2] = 255
        images.append(image)
    for index in range(3):
        segmenter.segment(FrameSet(round(index * NANOSECONDS / take.fps), tuple(images)))
    points = keypoint_positions(STANDARD_BODY, np.zeros(POSE_SIZE))
    triangulate_person(take.rig, [np.c_[camera.project(points), np.ones(len(points))] for camera in take.rig])
    take.rig[0].rays(take.rig[0].project(points))
    if isinstance(segmenter, Segmenter) and among_people:
        _share_out(take.rig, backgrounds, segmenter, images)
    if with_masks:
        _guide(take.rig, backgrounds, images[0], len(points))
    load_kernels()


def _share_out(rig: Rig, backgrounds: RigBackgrounds, segmenter: Segmenter, images: list[Image]) -> None:
    pose, frames = np.zeros(POSE_SIZE), FrameSet(0, tuple(images))
    pose[:2], pose[2] = stage_centre(rig) if len(rig) > 1 else 0.0, STANDARD_BODY.hip_height
    centres, points = sphere_centres(STANDARD_BODY, pose), keypoint_positions(STANDARD_BODY, pose)
    figures = dict.fromkeys((1, 2), Figure(centres, STANDARD_BODY.radii, Clothing(), points))
    for _ in range(3):
        silhouettes = segmenter.around(frames, PoseEstimate(0, pose, STANDARD_BODY, 1.0), centres).silhouettes
    for camera, image, model, silhouette in zip(rig, images, backgrounds.models, silhouettes, strict=True):
        Ownership(camera, image, model, figures).divided({1: silhouette})
    segmenter.anywhere(frames, np.empty((0, 4)))
    body_mask(rig[0], [figures[1]])
    intersect_rays(np.eye(3), np.ones((3, 1, 3)))


def _guide(rig: Rig, backgrounds: RigBackgrounds, image: Image, count: int) -> None:
    width, height = rig[0].size
    region = Roi.upright(width / 2, height / 2, height)
    grey = region.cut(image, grey=True)
    logits, side = np.full(grey.shape, -8.0, np.float32), len(grey)
    logits[side // 4 : 3 * side // 4, 7 * side // 16 : 9 * side // 16] = 8.0
    person = CarriedDetection(np.tile((*region.centre, 1.0), (count, 1)), PersonMask(region, logits, grey)).view(image)
    segmenter = GuidedSegmenter(None, backgrounds.learned(0, image), backgrounds.occluders[0])
    segmenter.segment(image, person._replace(fresh=True), None, height / 2, well_seen=False)
