"""Track a take, and print how far each knee bends.

python examples/track_take.py TAKE OUT
"""

import sys

import numpy as np

import kinegraph

if __name__ == "__main__":
    take, out = sys.argv[1:]
    result = kinegraph.track(take, out, export=["glb"])
    print(result)
    for name in ("left_knee_flexion", "right_knee_flexion"):
        angles = result.angles[name]
        print(f"{name}: {np.nanmin(angles):.0f} to {np.nanmax(angles):.0f} degrees")
