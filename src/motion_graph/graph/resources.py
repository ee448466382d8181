"""What the stage derives from the motion library, each part made when it is first needed."""

from functools import cached_property

from kinegraph_core.arrays import Ints
from kinegraph_core.motion.library import MotionLibrary
from motion_graph.graph.building import MotionGraph, build_graph
from motion_graph.graph.clip_features import ClipFeatureTable
from motion_graph.graph.playback import Playback
from motion_graph.graph.search import GraphSearch


class LibraryResources:
    """`listed` holds the user's transitions. `partner` is None unless a partner is to be animated."""

    def __init__(self, library: MotionLibrary, listed: Ints | None = None, *, with_partner: bool = True) -> None:
        self.library, self._listed = library, listed
        self.performer = ClipFeatureTable(library, library.poses)
        self.partner = (
            ClipFeatureTable(library, library.partner) if with_partner and library.partner is not None else None
        )

    @cached_property
    def graph(self) -> MotionGraph:
        return build_graph(self.library, self._listed)

    def playback(self, look_ahead: int) -> Playback:
        """A new search that looks so many ticks ahead."""
        return Playback(GraphSearch(self.graph, self.library, look_ahead), self.library)
