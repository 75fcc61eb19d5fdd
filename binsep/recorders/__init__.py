"""What recorders do to sound: their faults, their clocks, and tracks that are no microphones."""
