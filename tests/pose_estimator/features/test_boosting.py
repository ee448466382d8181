import numpy as np

from kinegraph_core.numerics.hamming import hamming
from pose_estimator.features.boosting import Pairs, boost
from pose_estimator.features.crop import SIDE, VIEWS, WINDOW
from pose_estimator.features.filters import Measure, random_filters


def integrals_of(images):
    padded = np.pad(images, [(0, 0), (0, 0), (1, 0), (1, 0)])
    return padded.cumsum(-1).cumsum(-2).astype(np.uint16).reshape(len(images), -1)


def test_filters_ignore_a_plain_image_and_stay_in_one_view():
    cells, weights = random_filters(2000, np.random.default_rng(0))
    plain = integrals_of(np.full((1, VIEWS, WINDOW, WINDOW), 7))[0].astype(int)
    assert not (plain[cells] * weights).sum(axis=1).any()
    views = np.where(weights != 0, cells // SIDE**2, cells[:, :1] // SIDE**2)
    assert (views == views[:, :1]).all()


def test_hamming_counts_differing_bits():
    codes = np.random.default_rng(0).integers(0, 2**64, (50, 5), dtype=np.uint64)
    assert (hamming(codes, codes[0]) == np.unpackbits((codes ^ codes[0]).view(np.uint8), axis=1).sum(axis=1)).all()


def test_boosting_finds_what_matters_among_distractions():
    random = np.random.default_rng(0)

    def draw(_):
        """The first view shows the class; the other two show a bar anywhere."""
        classes, images = random.integers(4, size=300), np.zeros((300, VIEWS, WINDOW, WINDOW), int)
        for image, kind in zip(images, classes, strict=True):
            for view, row in enumerate((10 + 10 * kind, *random.integers(50, size=2))):
                image[view, row : row + 8, 20:40] = 16
        members = random.integers(300, size=(3000, 2))
        return Pairs(integrals_of(images), members, classes[members[:, 0]] == classes[members[:, 1]])

    def separable(measure):
        pairs = draw(None)
        codes = measure.encode(pairs.integrals)
        distances = np.array([hamming(codes[[a]], codes[b])[0] for a, b in pairs.members])
        return distances[pairs.alike].max() < distances[~pairs.alike].min()

    assert separable(boost(draw, bits=24, resample_every=12, candidates=60, seed=0))
    assert not separable(Measure(*random_filters(24, random), np.zeros(24, np.int32)))
