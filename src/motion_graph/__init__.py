"""Fourth stage: pose estimates become final skeleton frames."""
