"""Motion libraries: clips, their import and retargeting, and the generated starter library."""
