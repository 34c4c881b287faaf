"""What is built on runs: verdicts, comparisons, and one state explained."""
