"""From fates to attractors: group them in each cell, then follow them from cell to cell."""
