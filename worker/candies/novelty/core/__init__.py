"""One system: what it holds, how a model is written into that, and the compiled step."""
