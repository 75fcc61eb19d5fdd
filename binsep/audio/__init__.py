"""Reading, writing, resampling and the short-time Fourier transform."""
