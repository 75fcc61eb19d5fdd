"""The voice network, and what it is fitted on."""
