"""A performer's body: bone lengths, and a surface of spheres joined by tapered capsules.

Every dimension is linear in a vector of named measurements, so that a solver can fit them.
"""

from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.skeleton import JOINT_INDEX, JOINT_NAMES, other_side

STANDARD_HEIGHT = 1.75
HEIGHT_LIMITS = (0.8, 2.3)
"""The plausible heights of a whole person, in metres. A measurement outside them is rejected."""

# Metres, for an adult of the standard height. Lengths run between joint centres.
_LENGTHS = {
    "ankle_height": 0.085,
    "shin": 0.440,
    "thigh": 0.400,
    "trunk": 0.540,
    "neck": 0.108,
    "head": 0.177,
    "hip_width": 0.222,
    "shoulder_width": 0.362,
    "shoulder_drop": 0.068,
    "upper_arm": 0.270,
    "forearm": 0.245,
    "hand": 0.195,
    "foot": 0.200,
}
_GIRTHS = {
    "seat_radius": 0.112,
    "seat_spread": 0.068,
    "seat_front": 0.009,
    "waist_radius": 0.098,
    "waist_spread": 0.048,
    "waist_front": 0.025,
    "ribs_radius": 0.116,
    "ribs_spread": 0.054,
    "ribs_front": 0.030,
    "yoke_radius": 0.094,
    "yoke_spread": 0.086,
    "neck_radius": 0.058,
    "skull_radius": 0.092,
    "jaw_radius": 0.070,
    "shoulder_radius": 0.061,
    "biceps_radius": 0.051,
    "elbow_radius": 0.041,
    "wrist_radius": 0.028,
    "palm_radius": 0.034,
    "hip_radius": 0.093,
    "thigh_radius": 0.084,
    "knee_radius": 0.059,
    "calf_radius": 0.064,
    "ankle_radius": 0.036,
    "heel_radius": 0.038,
    "toe_radius": 0.030,
}
SHAPE_NAMES = (*_LENGTHS, *_GIRTHS)
SHAPE_INDEX = {name: index for index, name in enumerate(SHAPE_NAMES)}
STANDARD_SHAPE = np.array([*_LENGTHS.values(), *_GIRTHS.values()])
IS_GIRTH = np.array([name in _GIRTHS for name in SHAPE_NAMES])

Vector = tuple[float, float, float]


def _bones(m: SimpleNamespace) -> dict[str, Vector]:
    """The position of each central and left joint in its parent's frame."""
    return {
        "pelvis": (0, 0, 0),
        "spine": (0.005 * m.trunk, 0, 0.20 * m.trunk),
        "chest": (0, 0, 0.30 * m.trunk),
        "neck": (0.01 * m.trunk, 0, 0.50 * m.trunk),
        "head": (0.2 * m.neck, 0, m.neck),
        "head_top": (0, 0, m.head),
        "left_clavicle": (0.04 * m.trunk, 0.06 * m.shoulder_width, 0.50 * m.trunk - m.shoulder_drop),
        "left_shoulder": (0, 0.44 * m.shoulder_width, 0),
        "left_elbow": (0, m.upper_arm, 0),
        "left_wrist": (0, m.forearm, 0),
        "left_hand": (0, m.hand, 0),
        "left_hip": (0, 0.5 * m.hip_width, 0),
        "left_knee": (0, 0, -m.thigh),
        "left_ankle": (0, 0, -m.shin),
        "left_toe": (m.foot, 0, -m.ankle_height),
    }


def _spheres(m: SimpleNamespace) -> dict[str, tuple[str, Vector, float]]:
    """Each central and left sphere's joint, its centre in that joint's frame, and its radius."""
    return {
        "nape": ("neck", (0, 0, 0), m.neck_radius),
        "throat": ("head", (0, 0, 0), m.neck_radius),
        "skull": ("head", (0.08 * m.head, 0, m.head - m.skull_radius), m.skull_radius),
        "jaw": ("head", (0.27 * m.head, 0, 0.10 * m.head), m.jaw_radius),
        "left_seat": ("pelvis", (m.seat_front, m.seat_spread, 0.03 * m.trunk), m.seat_radius),
        "left_waist": ("spine", (m.waist_front, m.waist_spread, 0.10 * m.trunk), m.waist_radius),
        "left_ribs": ("chest", (m.ribs_front, m.ribs_spread, 0.13 * m.trunk), m.ribs_radius),
        "left_yoke": ("chest", (0.01 * m.trunk, m.yoke_spread, 0.48 * m.trunk - m.shoulder_drop), m.yoke_radius),
        "left_shoulder": ("left_shoulder", (0, 0, 0), m.shoulder_radius),
        "left_biceps": ("left_shoulder", (0, 0.5 * m.upper_arm, 0), m.biceps_radius),
        "left_elbow": ("left_elbow", (0, 0, 0), m.elbow_radius),
        "left_wrist": ("left_elbow", (0, 1.04 * m.forearm, 0), m.wrist_radius),
        "left_palm": ("left_wrist", (0, 0.7 * m.hand, 0), m.palm_radius),
        "left_hip": ("left_hip", (0.05 * m.thigh, -0.05 * m.hip_width, -0.08 * m.thigh), m.hip_radius),
        "left_thigh": ("left_hip", (0.045 * m.thigh, -0.025 * m.hip_width, -0.5 * m.thigh), m.thigh_radius),
        "left_knee": ("left_knee", (0, 0, 0), m.knee_radius),
        "left_calf": ("left_knee", (-0.045 * m.shin, 0.01 * m.shin, -0.33 * m.shin), m.calf_radius),
        "left_ankle": ("left_knee", (-0.013 * m.shin, 0.022 * m.shin, -0.94 * m.shin), m.ankle_radius),
        "left_heel": ("left_ankle", (-0.15 * m.foot, 0.05 * m.foot, m.heel_radius - m.ankle_height), m.heel_radius),
        "left_toe": ("left_ankle", (m.foot - m.toe_radius, 0.05 * m.foot, m.toe_radius - m.ankle_height), m.toe_radius),
    }


# The spheres that each capsule joins, and the part of the body that it belongs to.
_CAPSULES = (
    ("nape", "throat", "neck"),
    ("jaw", "skull", "head"),
    ("left_seat", "left_waist", "pelvis"),
    ("left_waist", "left_ribs", "trunk"),
    ("left_ribs", "left_yoke", "trunk"),
    ("left_yoke", "left_shoulder", "trunk"),
    ("left_shoulder", "left_biceps", "left_upper_arm"),
    ("left_biceps", "left_elbow", "left_upper_arm"),
    ("left_elbow", "left_wrist", "left_forearm"),
    ("left_wrist", "left_palm", "left_hand"),
    ("left_hip", "left_thigh", "left_thigh"),
    ("left_thigh", "left_knee", "left_thigh"),
    ("left_knee", "left_calf", "left_shin"),
    ("left_calf", "left_ankle", "left_shin"),
    ("left_ankle", "left_toe", "left_foot"),
    ("left_heel", "left_toe", "left_foot"),
    ("left_heel", "left_ankle", "left_foot"),
)
_ALL_CAPSULES = (*_CAPSULES, *(tuple(map(other_side, row)) for row in _CAPSULES if row[0].startswith("left_")))


def _measurements(shape: Floats) -> SimpleNamespace:
    return SimpleNamespace(**dict(zip(SHAPE_NAMES, shape, strict=True)))


def _on_both_sides(left_and_central: dict[str, Vector], names: tuple[str, ...]) -> Floats:
    return np.array(
        [left_and_central.get(name) or np.multiply(left_and_central[other_side(name)], (1, -1, 1)) for name in names]
    )


_SPHERE_JOINTS = {name: joint for name, (joint, _, _) in _spheres(_measurements(STANDARD_SHAPE)).items()}
_SPHERE_JOINTS |= {other_side(name): other_side(joint) for name, joint in _SPHERE_JOINTS.items()}
SPHERE_NAMES = tuple(_SPHERE_JOINTS)
SPHERE_INDEX = {name: index for index, name in enumerate(SPHERE_NAMES)}
SPHERE_JOINTS = np.array([JOINT_INDEX[joint] for joint in _SPHERE_JOINTS.values()])
CAPSULES = np.array([(SPHERE_INDEX[a], SPHERE_INDEX[b]) for a, b, _ in _ALL_CAPSULES])
"""(capsules, 2): a capsule is the convex hull of two spheres."""
CAPSULE_PARTS = tuple(part for _, _, part in _ALL_CAPSULES)


def _dimensions(shape: Floats) -> tuple[Floats, Floats, Floats]:
    m = _measurements(shape)
    spheres = _spheres(m)
    centres = _on_both_sides({name: centre for name, (_, centre, _) in spheres.items()}, SPHERE_NAMES)
    radii = np.array([(spheres.get(name) or spheres[other_side(name)])[2] for name in SPHERE_NAMES])
    return _on_both_sides(_bones(m), JOINT_NAMES), centres, radii


# The derivatives of `Body.offsets`, `centres` and `radii` by the shape, which is their last axis.
OFFSET_BASIS, CENTRE_BASIS, RADIUS_BASIS = (
    np.stack(columns, axis=-1).astype(float)
    for columns in zip(*map(_dimensions, np.eye(len(SHAPE_NAMES))), strict=True)
)


@dataclass(frozen=True, eq=False)
class Body:
    """One performer's measurements in metres, in the order of `SHAPE_NAMES`."""

    shape: Floats

    @classmethod
    def of_height(cls, height: float = STANDARD_HEIGHT, *, girth: float = 1.0) -> "Body":
        """An average body of this height; `girth` scales its thickness alone."""
        return cls(STANDARD_SHAPE * np.where(IS_GIRTH, girth, 1.0) * height / STANDARD_HEIGHT)

    def __getitem__(self, measurement: str) -> float:
        return float(self.shape[SHAPE_INDEX[measurement]])

    @property
    def hip_height(self) -> float:
        """Height of the pelvis when standing straight. Root motion scales with it from body to body."""
        return self["ankle_height"] + self["shin"] + self["thigh"]

    @property
    def height(self) -> float:
        return self.hip_height + self["trunk"] + self["neck"] + self["head"]

    @cached_property
    def offsets(self) -> Floats:
        """(joints, 3): each joint in its parent's frame."""
        return OFFSET_BASIS @ self.shape

    @cached_property
    def centres(self) -> Floats:
        """(spheres, 3): each sphere in the frame of its joint."""
        return CENTRE_BASIS @ self.shape

    @cached_property
    def local_points(self) -> Floats:
        """(joints + spheres, 3): the joints, then the spheres, each in the frame that carries it."""
        return np.concatenate([np.zeros_like(self.offsets), self.centres])

    @cached_property
    def radii(self) -> Floats:
        """(spheres,)"""
        return RADIUS_BASIS @ self.shape


STANDARD_BODY = Body.of_height()
"""The body that every motion library is retargeted onto."""
