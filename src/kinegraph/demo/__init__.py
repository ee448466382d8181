"""The demo: a generated dancer, filmed in a virtual room and tracked live."""
