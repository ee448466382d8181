"""The other people in a frame set, as one person's observer needs to know them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from kinegraph_core.arrays import Floats
from kinegraph_core.body.keypoints import LEAST_CONFIDENCE
from kinegraph_core.images import ImageLike
from silhouette_node.association.keypoint_matching import Chosen
from silhouette_node.association.ownership import Ownership

# The detector does not look at a person of whom others hide more than this share.
_MOST_HIDDEN = 0.4


@dataclass(frozen=True, eq=False)
class Company:
    person: int
    own_spheres: Floats
    """Those of the person's predicted body."""
    views: Mapping[int, Ownership]
    """For the cameras that have an image."""

    @cached_property
    def crowded_views(self) -> list[int]:
        return [view for view, ownership in self.views.items() if ownership.is_crowded(self.person)]

    @cached_property
    def hidden_views(self) -> list[int]:
        return [view for view in self.crowded_views if self.views[view].hidden_share(self.person) > _MOST_HIDDEN]

    def image_without_others(self, view: int) -> ImageLike:
        return self.views[view].without_others(self.person)

    def with_hidden_doubted(self, chosen: Chosen, expected: Floats) -> Chosen:
        """Keypoints that lie behind somebody else are guesses, and get the least confidence."""
        out = list(chosen)
        for view in self.crowded_views:
            if (keypoints := chosen[view]) is not None:
                out[view] = keypoints = keypoints.copy()
                hidden = self.views[view].hides(self.person, expected) & (keypoints[:, 2] > 0)
                keypoints[hidden, 2] = 1.01 * LEAST_CONFIDENCE
        return out
