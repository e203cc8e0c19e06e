"""From unrounded movements to exact entries."""
