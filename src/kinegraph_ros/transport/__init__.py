"""How messages travel between the stages: QoS, ordered streams, shared memory and discovery."""
