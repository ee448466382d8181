"""Publishers that several nodes share."""
