"""The formats that `--export` adds to a take's results."""

import argparse

EXPORTS = {
    "bvh": ("motion.bvh", "partner.bvh"),
    "glb": ("motion.glb",),
    "c3d": ("motion.c3d", "partner.c3d"),
    "trc": ("motion.trc", "partner.trc"),
    "angles": ("angles.csv", "partner_angles.csv"),
    "opensim": ("opensim.trc", "opensim.mot"),
    "humanoid": ("humanoid.bvh", "humanoid.glb"),
}
"""Each format's files: the performer's, then the partner's unless one holds both. Both files of `opensim` and of
`humanoid` are the performer's."""


def export_formats(text: str) -> list[str]:
    """Parse a list such as `glb,trc`, or `all`."""
    names = [name.replace("gltf", "glb") for name in text.lower().replace(",", " ").split()]
    if not names or not set(names) <= {*EXPORTS, "all"}:
        raise argparse.ArgumentTypeError(f"{text!r} is not all, or some of {', '.join(EXPORTS)} with commas between")
    return list(EXPORTS) if "all" in names else names
