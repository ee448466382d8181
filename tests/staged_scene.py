"""Images of a performer whose exact coverage of every pixel is known."""

from dataclasses import replace

import cv2
import numpy as np

from kinegraph.demo.filming import ring_of_cameras
from kinegraph_core.body.model import Body
from kinegraph_core.body.skeleton import POSE_INDEX, POSE_SIZE
from kinegraph_core.formats.video import read_video
from kinegraph_core.formats.video_writer import VideoWriter
from kinegraph_core.frames import NANOSECONDS, FrameSet
from kinegraph_core.geometry.camera import Camera, Rig
from kinegraph_core.geometry.rendering import render_silhouette
from silhouette_node.background.model import Background
from silhouette_node.segmentation.segmenter import Segmenter

BODY = Body.of_height(1.75)
FLOOR = (135, 146, 152)
RED, NAVY, BLACK = (40, 35, 170), (90, 45, 25), (25, 25, 28)
OVERSAMPLING = 4


def standing(x=0.0, y=0.0):
    pose = np.zeros(POSE_SIZE)
    pose[:3] = x, y, BODY.hip_height
    pose[[POSE_INDEX["left_shoulder_rx"], POSE_INDEX["right_shoulder_rx"]]] = np.radians([-70, 70])
    return pose


def far_cropped_cameras(focal):
    """Three cameras 30 m away. Each image is cut around the origin, and its principal point lies outside it."""
    cameras, hips = [], np.array([0, 0, 0.95])
    for camera in ring_of_cameras(radius=30.0):
        far = Camera.looking_at(
            camera.name, camera.position, hips + 4 * camera.rotation[0], size=camera.size, focal=focal
        )
        matrix = far.matrix.copy()
        matrix[:2, 2] += np.array(far.size) / 2 - far.project(hips)
        cameras.append(replace(far, matrix=matrix))
    return Rig(tuple(cameras))


def coverage(camera, pose):
    """From 0 to 1."""
    large = camera.resized(tuple(OVERSAMPLING * side for side in camera.size))
    return cv2.resize(render_silhouette(large, BODY, pose), camera.size, interpolation=cv2.INTER_AREA) / np.float32(255)


def overlap(silhouette, truth):
    """Intersection over union."""
    found, truth = silhouette.to_mask(truth.shape[::-1]) > 127, truth > 0.5
    return (found & truth).sum() / (found | truth).sum()


def outline_errors(silhouette, truth):
    """How far the outline lies outside the true one on average, and how far from it, in pixels."""
    contours = cv2.findContours((truth > 0.5).astype(np.uint8), cv2.RETR_LIST, cv2.CHAIN_APPROX_NONE)[0]
    length = sum(cv2.arcLength(contour, True) for contour in contours)
    excess = silhouette.to_mask(truth.shape[::-1]) / 255 - truth
    return excess.sum() / length, np.abs(excess).sum() / length


class Stage:
    """Cameras around a grey floor, with pale tiles in the top third of each image."""

    def __init__(self, cameras=3, size=(640, 480)):
        self.rig = ring_of_cameras(cameras, size=size)
        self.rooms = []
        rng = np.random.default_rng(0)
        for _ in self.rig:
            tiles = FLOOR + rng.uniform(-15, 15, (12, 16, 1))
            tiles[:4] = rng.uniform(160, 215, (4, 16, 3))
            self.rooms.append(cv2.resize(tiles.astype(np.uint8), size, interpolation=cv2.INTER_NEAREST))

    def segmenter(self):
        return Segmenter(self.rig, [Background([room]) for room in self.rooms])

    def images(self, *poses, shirt=RED, trousers=NAVY, shadow=1.0):
        """Each performer has black shoes, and a shadow of the given brightness that starts under them."""
        images = []
        for camera, room in zip(self.rig, self.rooms, strict=True):
            image = room.copy()
            for pose in poses:
                turn = np.linspace(0, 2 * np.pi, 24)
                oval = np.column_stack([pose[0] + 0.5 + 0.7 * np.cos(turn), pose[1] + 0.3 * np.sin(turn), 0 * turn])
                shade = cv2.fillPoly(np.zeros(room.shape[:2], np.uint8), [camera.project(oval).astype(np.int32)], 1)
                image[shade > 0] = shadow * image[shade > 0]
                waist, ankle = camera.project(np.array([[*pose[:2], 1.0], [*pose[:2], 0.15]]))[:, 1].astype(int)
                clothes = np.empty((len(room), 3), np.float32)
                clothes[:waist], clothes[waist:ankle], clothes[ankle:] = shirt, trousers, BLACK
                share = coverage(camera, pose)
                at = np.nonzero(share)
                image[at] = np.rint(image[at] + share[at][:, None] * (clothes[at[0]] - image[at]))
            images.append(image)
        return images

    def compressed(self, folder, moments, crf=23):
        """A list of each moment's images, after noise and H.264."""
        noise = np.random.default_rng(1).normal(0, 2, self.rooms[0].shape).astype(np.float32)
        videos = []
        for view, camera in enumerate(self.rig):
            with VideoWriter(folder / f"{camera.name}.mp4", camera.size, 30, crf=crf) as writer:
                for index, images in enumerate(moments):
                    writer.write(cv2.add(images[view], np.roll(noise, 37 * index, 0), dtype=cv2.CV_8U))
            videos.append([image for _, image in read_video(folder / f"{camera.name}.mp4")])
        return list(zip(*videos, strict=True))


def silhouettes(segmenter, images, frame=0):
    return segmenter.segment(FrameSet(frame * NANOSECONDS // 30, tuple(images))).silhouettes
