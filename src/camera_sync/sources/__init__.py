"""Live cameras and topics: opening, reading and recording them."""
