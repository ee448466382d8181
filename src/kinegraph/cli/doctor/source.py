"""Checks a source: whether it opens, then its cameras, synchronization, calibration and tracking."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from itertools import islice

import numpy as np

from camera_sync.sources.live_cameras import Sizes
from camera_sync.sources.probing import probe_cameras
from camera_sync.sources.resolving import BRIEF_PATIENCE, resolve_rig
from camera_sync.sync.synchronizer import frame_sets, synchronize
from kinegraph.cli.doctor.findings import Finding
from kinegraph.cli.doctor.images import check_images
from kinegraph.cli.doctor.outlines import check_outlines
from kinegraph.cli.doctor.tracking import check_tracking
from kinegraph_core.config import SourceConfig
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.video import read_thumbnails, sample_video
from kinegraph_core.geometry.capture_volume import check_common_space
from kinegraph_core.sources.live_rig import chosen_feeds, is_rig_file
from kinegraph_core.sources.take import Take
from kinegraph_ros.sources import open_source
from silhouette_node.background.model import Background, load_background, read_empty_scene

Section = tuple[str, list[Finding]]

# Rates are measured over so many frames, and the scene is the median of so many.
_TIMED_FRAMES, _SAMPLES = 150, 9
# Outlines are compared in so many frame sets, which lie within so many seconds of the start.
_OUTLINES, _LONGEST = 100, 30.0
# Seconds. Live images that arrive further apart in age than this show different moments.
_UNEQUAL_AGE = 0.05


def check_source(config: SourceConfig) -> Iterator[Section]:
    try:
        yield from _live(config) if is_rig_file(config.source) else _recorded(config)
    except KinegraphError as error:
        yield "Source", [Finding("FIX", str(error))]


def _recorded(config: SourceConfig) -> Iterator[Section]:
    take = open_source(config)
    if not take.videos:
        count = f"{len(take.markers.names)} markers in {take.frames} frames" if take.markers else "A topic of markers"
        yield "Source", [Finding("ok", f"{count}, and no cameras to check.")]
        return
    findings = []
    for camera, video, background in zip(take.rig, take.videos, take.backgrounds, strict=True):
        with closing(read_thumbnails(video, 1)) as frames:
            stamps = [stamp for stamp, _ in islice(frames, _TIMED_FRAMES)]
        empty = read_empty_scene(background) if background else None
        findings += check_images(camera.name, stamps, sample_video(video, _SAMPLES), empty)
    yield "Cameras", findings + [Finding("FIX", fault) for fault in take.faults]
    if len(take.rig) > 1:
        yield "Synchronization", _offsets(take)
        check_common_space(take.rig)
        last = min(take.frames or np.inf, _LONGEST * take.fps)
        footage = islice(frame_sets(take), 0, round(last), max(round(last / _OUTLINES), 1))
        pairs = zip(take.videos, take.backgrounds, strict=True)
        backgrounds = [load_background(video, empty) if empty else None for video, empty in pairs]
        yield "Calibration", check_outlines(take.rig, backgrounds, footage)
    yield "Tracking", check_tracking(config, take, islice(frame_sets(take), round(_LONGEST * take.fps)))


def _offsets(take: Take) -> list[Finding]:
    assert take.offsets is not None
    findings = []
    for name, start, evidence in zip(take.rig.names, take.offsets.seconds, take.offsets.evidence, strict=True):
        if evidence:
            how = "as given" if evidence == "given" else f"by its {evidence}"
            findings.append(Finding("ok", f"{name} starts at {start:.3f} s, {how}."))
        else:
            remedy = "Clap or jump as you start, check its calibration, or pass --starts."
            findings.append(Finding("note", f"Neither sound nor motion tells when {name} starts. {remedy}"))
    return findings


def _live(config: SourceConfig) -> Iterator[Section]:
    """The cameras are tried even if they have no calibration yet."""
    take, refusal = None, None
    try:
        take = open_source(resolve_rig(config, BRIEF_PATIENCE)[0])
    except KinegraphError as error:
        refusal = error
    listed = chosen_feeds(config)
    unknown = [None] * len(listed.feeds)
    sizes: Sizes = [camera.size for camera in take.rig] if take else unknown
    probes, stored = probe_cameras(listed, sizes=sizes), take.backgrounds if take else unknown
    empties = [read_empty_scene(path) if path else None for path in stored]
    findings = []
    for probe, empty, size in zip(probes, empties, sizes, strict=True):
        if probe.problem or not probe.frames:
            findings.append(Finding("FIX", f"{probe.name}: {probe.problem}"))
            continue
        stamps, images = zip(*probe.frames, strict=True)
        findings += check_images(probe.name, stamps, images[:: 1 + len(images) // _SAMPLES], empty)
        findings.append(Finding("ok", f"{probe.name} sends {probe.encoding}."))
        if size and probe.size != size:
            text = f"{probe.name} was calibrated at {size[0]}x{size[1]}. Set that size, or recalibrate."
            findings.append(Finding("FIX", text))
    yield "Cameras", findings
    if refusal:
        raise refusal
    if not take or [probe.size for probe in probes] != sizes:
        return
    footage = list(synchronize([probe.frames for probe in probes], take.fps))
    if len(probes) > 1:
        yield "Synchronization", _ages([(probe.name, probe.age) for probe in probes])
        check_common_space(take.rig)
        yield "Calibration", check_outlines(take.rig, [Background(one) if one else None for one in empties], footage)
    # A check must not capture and store backgrounds, as a live rig that has none would.
    yield "Tracking", check_tracking(config, replace(take, background_storage=None), footage)


def _ages(ages: list[tuple[str, float]]) -> list[Finding]:
    usual = float(np.median([age for _, age in ages]))
    remedy = "Synchronize the clocks of its hosts, or give its latency in the rig file."
    return [
        Finding("ok", f"{name}'s images are {1000 * age:.0f} ms old as they arrive.")
        if abs(age - usual) < _UNEQUAL_AGE
        else Finding("FIX", f"{name}'s stamps lie {1000 * (usual - age):+.0f} ms from the others'. {remedy}")
        for name, age in ages
    ]
