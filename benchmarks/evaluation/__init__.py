"""Detection quality: `make eval` rebuilds docs/evaluation.md from here."""
