"""The network in the live frame loop, and its fit."""
