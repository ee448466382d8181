"""The motion graph, its search, and the playback of library motion along the path that it finds."""
