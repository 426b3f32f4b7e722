"""What was recorded, drawn as SVG."""
