"""Builds the backgrounds of a source, from its images of the empty room or else from its videos."""

from kinegraph_core.config import KeypointUse
from kinegraph_core.errors import KinegraphError
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.sources.take import Take
from silhouette_node.background.capture import stored_background
from silhouette_node.background.model import Background, load_background
from silhouette_node.background.rig_backgrounds import RigBackgrounds
from silhouette_node.config import SilhouetteConfig
from silhouette_node.segmentation.monocular.footage import video_background


def load_backgrounds(config: SilhouetteConfig, take: Take) -> RigBackgrounds:
    if config.method.whole_clip:
        return RigBackgrounds(Rig(()), [])
    rig, has_keypoints = take.rig, config.keypoints.use is not KeypointUse.NEVER
    if not take.videos:
        return RigBackgrounds(rig, _without_videos(config, take, has_keypoints))
    estimated = [camera for camera, empty_scene in enumerate(take.backgrounds) if empty_scene is None]
    if (
        len(rig) == 1
        and (rig[0].guessed or estimated)
        and not (config.method.uses_markers or config.method.several_people)
    ):
        model = video_background(take.videos[0], take.backgrounds[0], has_keypoints=has_keypoints)
        return RigBackgrounds(rig, [model], estimated)
    return RigBackgrounds(rig, list(map(load_background, take.videos, take.backgrounds)), estimated)


def _without_videos(config: SilhouetteConfig, take: Take, has_keypoints: bool) -> list[Background | None]:
    models = [
        Background(take.empty_scenes[camera.name])
        if camera.name in take.empty_scenes
        else stored_background(camera, path)
        if path
        else None
        for camera, path in zip(take.rig, take.backgrounds, strict=True)
    ]
    lacking = [camera.name for camera, model in zip(take.rig, models, strict=True) if model is None]
    if lacking and not (has_keypoints or take.background_storage):
        remedy = ", or keypoints=True" * (config.method.keypoints is not None)
        raise KinegraphError(
            f"The method {config.method.name} has no image of the empty room for {', '.join(lacking)}. "
            f"Pass backgrounds{remedy}."
        )
    return models
