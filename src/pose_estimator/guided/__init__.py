"""The method `guided`, after Park, Choi, Shinagawa and Shin: a library motion, deformed to follow one video."""

from kinegraph_core.formats.marks import Marks, read_marks
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.motion.library import MotionLibrary
from kinegraph_core.runtime.storage import ArrayFormat, Arrays
from pose_estimator.config import EstimatorConfig
from pose_estimator.guided.estimator import ClipEstimator
from pose_estimator.guided.reference_library import ReferenceLibrary, reference_library_arrays
from pose_estimator.guided.selection import ReferenceSelector
from pose_estimator.guided.synthesizer import MotionSynthesizer
from pose_estimator.guided.votes import VoteTables, table_arrays

_FORMAT = ArrayFormat("reference-index", 2)


def _reference_library(library: MotionLibrary, arrays: Arrays) -> ReferenceLibrary:
    return ReferenceLibrary(
        library.names, *(arrays[name] for name in ("starts", "poses", "points", "contacts", "passages"))
    )


def create_selector(library: MotionLibrary) -> ReferenceSelector:
    def build() -> Arrays:
        arrays = reference_library_arrays(library)
        return {**arrays, **table_arrays(_reference_library(library, arrays))}

    arrays = _FORMAT.cached(library.key, build)
    return ReferenceSelector(_reference_library(library, arrays), VoteTables(arrays))


def create(config: EstimatorConfig, rig: Rig, library: MotionLibrary) -> ClipEstimator:
    marks, selector = read_marks(config.marks) if config.marks else Marks(), create_selector(library)
    synthesizer = MotionSynthesizer(
        rig[0], library, selector, height=config.height, key_times=marks.key_times, moments=marks.moments
    )
    return ClipEstimator(synthesizer)
