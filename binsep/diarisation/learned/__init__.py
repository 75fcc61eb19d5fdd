"""The diariser that knows voices. `auto` uses it for mono, where place says nothing."""
