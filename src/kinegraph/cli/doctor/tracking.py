"""Tracks a few seconds of a source, and judges them as `track` judges a whole take."""

from collections.abc import Iterable
from dataclasses import replace

from kinegraph.cli.doctor.findings import Finding
from kinegraph.offline.tracking import one_opencv_thread
from kinegraph.quality.report import assess
from kinegraph.quality.series import Series
from kinegraph.quality.setup import Setup
from kinegraph.stages import Stages
from kinegraph_core.config import SourceConfig
from kinegraph_core.errors import KinegraphError
from kinegraph_core.frames import Estimates, FrameSet, Skeletons
from kinegraph_core.method_choice import choose_method
from kinegraph_core.settings import Settings
from kinegraph_core.sources.take import Take

# Tracking stops once a person has been seen for this many seconds.
_SECONDS = 4.0


def check_tracking(config: SourceConfig, take: Take, footage: Iterable[FrameSet]) -> list[Finding]:
    settings = Settings(config.source)
    try:
        setup = Setup.of(settings, take, choose_method(settings, take.rig))
        # A check downloads nothing, so it does without a detector that is not installed.
        results = _track(replace(settings, keypoints=False) if setup.detector else settings, take, footage)
    except KinegraphError as error:
        return [Finding("note", f"Tracking was not tried. {error}")]
    series = Series.of([one.main for one in results if one.main], [one.stamp for one in results], take.rig)
    if not series.tracked.any() and not take.videos:
        return [Finding("note", "Nobody was tracked. To check the tracking, let a person move in view.")]
    quality = assess(series, setup)
    passed = Finding("ok", f"The first {series.duration:.1f} s, by {quality.method}. {quality.summary}")
    # The faults of the videos are listed with the cameras.
    findings = [Finding("FIX", warning) for warning in quality.warnings if warning not in take.faults]
    return findings if quality.warnings else [passed]


def _track(settings: Settings, take: Take, footage: Iterable[FrameSet]) -> list[Skeletons]:
    estimated: list[Estimates] = []
    results: list[Skeletons] = []
    with one_opencv_thread():
        stages = Stages(settings, take, live=False, on_estimates=estimated.append)
        for frames in footage:
            results += stages.push(frames)
            if sum(one.main is not None for one in estimated) >= _SECONDS * take.fps:
                break
        return results + stages.flush()
