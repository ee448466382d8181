"""First stage: sources of video become synchronized frame sets."""
