"""From a grid of text cells to tidy, validated rows."""
