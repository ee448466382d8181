"""Opens what a user names as a source: a take, a video, a rig file or a file of markers."""
