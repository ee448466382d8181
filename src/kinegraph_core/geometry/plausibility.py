"""What a tracked body shows of a calibration's scale and floor."""

# Metres. Few people lie outside these heights, and a child's is accepted once it is given.
_HEIGHTS = (1.25, 2.2)
# Metres. Feet sink a few centimetres into a fitted floor, and may stand on a step or a bench.
_FLOORS = (-0.15, 0.6)


def world_faults(height: float | None, floor: float | None) -> dict[str, str]:
    """Warnings by kind. `height` is the person's measured height, and None if it was given."""
    faults = {}
    if height is not None and not _HEIGHTS[0] < height < _HEIGHTS[1]:
        faults["scale"] = (
            f"The person measures {height:.2f} m, so the calibration's scale is probably wrong, and all lengths with "
            "it. Give their true height with `track --height`, or recalibrate with the right size of the squares."
        )
    if floor is not None and not _FLOORS[0] < floor < _FLOORS[1]:
        faults["floor"] = (
            f"The feet show the floor at z = {floor:.2f} m, and not at 0. Positions keep the calibration's origin. "
            "For heights above the floor, calibrate with the board lying on it."
        )
    return faults
