"""Small URDFs for the tests, whose joints have numbers for names."""

from kinegraph.demo.run import DANCER, dancer_poses
from kinegraph_core.frames import NANOSECONDS, SkeletonFrame


class Urdf:
    def __init__(self):
        self.parts, self.count = ['<link name="n0"/>'], 0

    def add(self, parent, xyz, axis=None, limits=(-2.5, 2.5), *, kind="revolute", extra="", shape=""):
        self.count += 1
        name, kind = f"n{self.count}", kind if axis else "fixed"
        self.parts += [
            f'<link name="{name}">{shape and f"<collision>{shape}</collision>"}</link>',
            f'<joint name="j{self.count}" type="{kind}"><parent link="{parent}"/><child link="{name}"/>'
            f'<origin xyz="{" ".join(map(str, xyz))}"/><axis xyz="{axis or "1 0 0"}"/>'
            f'<limit lower="{limits[0]}" upper="{limits[1]}" velocity="9" effort="1"/>{extra}</joint>',
        ]
        return name

    def limb(self, parent, start, bend, length, end=(0, 0, -0.05), shape=""):
        """It hangs down. Returns its last link."""
        link = self.add(self.add(self.add(parent, start, Y), NOWHERE, X), NOWHERE, Z)
        link = self.add(self.add(link, (0, 0, -length), Y, bend), (0, 0, -length), Y, shape=shape)
        return self.add(self.add(link, NOWHERE, X), end)

    def __str__(self):
        return f'<robot name="sample">{"".join(self.parts)}</robot>'


X, Y, Z, NOWHERE = "1 0 0", "0 1 0", "0 0 1", (0, 0, 0)


def ball(radius, xyz="0 0 0"):
    return f'<origin xyz="{xyz}"/><geometry><sphere radius="{radius}"/></geometry>'


def humanoid(facing=1, belly=None):
    """With `facing` -1 it looks along -x. `belly` is the radius of a ball that its hands could hit."""
    robot = Urdf()
    chest = robot.add("n0", (0, 0, 0.1), Z, shape=ball(belly, "0.1 0 0.1") if belly else "")
    for side in (1, -1):
        robot.limb("n0", (0, 0.07 * side, -0.05), sorted((0, 2.5 * facing)), 0.3)
        robot.limb(chest, (0, 0.16 * side, 0.3), sorted((0, -2.5 * facing)), 0.2, shape=ball(0.04) if belly else "")
    robot.add(robot.add(chest, (0, 0, 0.38), Z), NOWHERE, Y)
    return str(robot)


def quadruped():
    robot = Urdf()
    for x, y in ((0.3, 0.1), (0.3, -0.1), (-0.3, 0.1), (-0.3, -0.1)):
        robot.limb("n0", (x, y, 0), (0, 2.5), 0.2)
    return str(robot)


def arm():
    """Six joints, the tool's frame n7, and two fingers, of which j9 mimics j8."""
    robot = Urdf()
    link = robot.add(robot.add("n0", (0, 0, 0.2), Z), NOWHERE, Y)
    link = robot.add(robot.add(link, (0, 0, 0.4), Y, (0, 2.8)), (0, 0, 0.2), Z)
    link = robot.add(robot.add(link, (0, 0, 0.2), Y), (0, 0, 0.05), Z)
    robot.add(link, (0, 0, 0.1))
    robot.add(link, (0, 0.01, 0.05), Y, (0, 0.04), kind="prismatic")
    robot.add(link, (0, -0.01, 0.05), Y, (-0.03, 0), kind="prismatic", extra='<mimic joint="j8" multiplier="-1"/>')
    return str(robot)


def dance(count=150):
    return [
        SkeletonFrame(n * NANOSECONDS // 30, pose, DANCER, 1.0) for n, pose in enumerate(dancer_poses()[60:][:count])
    ]
