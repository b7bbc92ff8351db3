"""Speed as ratios to peers, each measured within one run."""
