"""The steps before and after mask estimation: echo cancellation, WPE and the multichannel Wiener filter."""
