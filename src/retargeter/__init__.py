"""The stage that puts the tracked motion on a robot or a character, and streams it to other programs."""
