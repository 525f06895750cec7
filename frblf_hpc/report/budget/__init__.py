"""The table, the figure and the page of a systematic error budget."""
