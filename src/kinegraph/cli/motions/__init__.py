"""The command `motions`: inspect, download and extend motion libraries."""
