"""The pair network, and what it is fitted on."""
