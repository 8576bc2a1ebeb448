"""Charts and trees as SVG or PNG files, drawn without a browser."""
